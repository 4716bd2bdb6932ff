"""Putting a trained model to use: long rollouts to files, and export."""
