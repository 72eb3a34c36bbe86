"""Recipes and cards for the shared datasets."""
