"""The pages of measured events."""
