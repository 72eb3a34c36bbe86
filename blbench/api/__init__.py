"""The public functions, which join the steps."""
