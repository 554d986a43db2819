"""Text tables that a delimiter alone does not explain."""
