"""The continuous forecast: every day of a portfolio, from data up to two days before."""
