"""Registers methods."""
