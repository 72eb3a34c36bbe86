"""Metrics, ranking, screening and stress tests."""
