"""Searching a grid of rules, and judging the winner on sites and days that did not choose it."""
