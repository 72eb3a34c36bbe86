"""Real events: their parameters, errors and variability."""
