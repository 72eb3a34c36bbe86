"""The plugin contract: cases, methods, adjustments, hooks and the registry."""
