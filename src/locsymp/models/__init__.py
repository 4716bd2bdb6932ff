"""A trained model: its units, inputs, equations, storage and assimilation."""
