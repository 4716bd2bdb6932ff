"""Optimisers, recipes, and the one training path that the command and `fit` share."""
