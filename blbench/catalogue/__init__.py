"""What is installed: datasets, methods and plugins."""
