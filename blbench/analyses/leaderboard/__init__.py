"""Ranking runs by different authors together."""
