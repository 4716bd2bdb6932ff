"""Models of the whole step: generating functions, and the pieces around them that maps need."""
