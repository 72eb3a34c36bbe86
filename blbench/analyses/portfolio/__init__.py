"""Three ways to measure a programme, side by side, and how error falls as it grows."""
