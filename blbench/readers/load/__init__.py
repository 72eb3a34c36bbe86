"""Tables of meter readings to one net load for each site."""
