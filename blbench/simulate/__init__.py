"""Simulated portfolios."""
