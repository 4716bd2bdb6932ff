"""The networks as torch modules, and a trained model in the user's units."""
