"""Figures, the report of a run and the summary of a sweep."""
