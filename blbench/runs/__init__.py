"""The run folder: write, open, verify and merge."""
