"""model=map."""
