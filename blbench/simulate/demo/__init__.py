"""The simulated portfolio `demo`."""
