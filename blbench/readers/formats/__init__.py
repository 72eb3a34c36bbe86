"""Readers for the layouts of particular utilities and weather services."""
