"""Users' files to a dataset."""
