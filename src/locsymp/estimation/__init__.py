"""Statistics and least squares, which know nothing of models."""
