"""A proposal against an incumbent."""
