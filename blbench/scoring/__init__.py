"""Metrics, skill, ranking and the classes of sites."""
