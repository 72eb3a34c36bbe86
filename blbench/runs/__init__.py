"""Making a run, and opening and checking its folder."""
