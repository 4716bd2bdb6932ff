"""model=law."""
