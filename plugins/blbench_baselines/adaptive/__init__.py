"""The calculation behind `adaptive`, `adaptive-history` and `synthetic-control`."""
