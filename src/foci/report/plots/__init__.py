"""A result as Matplotlib pictures."""
