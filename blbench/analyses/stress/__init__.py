"""What gaming, one-sided settlement and bad data do to each method."""
