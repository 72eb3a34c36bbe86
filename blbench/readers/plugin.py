"""Registers the built-in file readers."""
