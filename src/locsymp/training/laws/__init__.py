"""Laws: a few terms from a dictionary, and neurons for what they leave over."""
