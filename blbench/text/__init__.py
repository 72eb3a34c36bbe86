"""Cells of text to dates, numbers and small tables."""
