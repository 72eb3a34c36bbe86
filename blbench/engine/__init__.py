"""Running cases over sites, and checking that methods play fair."""
