"""The ways to find a model."""
