"""recipe=auto: methods propose candidates, a judge scores them, and the best gets a verdict."""
