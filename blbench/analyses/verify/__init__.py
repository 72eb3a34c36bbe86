"""Checking a stored run against its meter data."""
