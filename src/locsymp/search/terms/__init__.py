"""The terms that a law is chosen from."""
