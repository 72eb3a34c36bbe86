"""One baseline's working."""
