"""Predictions made elsewhere: the rows that a study asks for, and reading a file of them."""
