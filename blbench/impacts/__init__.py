"""Real events: parameters, errors, variability and portfolios."""
