"""The evidence pack for a regulator."""
