"""model=map: steps far from the identity, as kicks or as a twist around a generating function."""
