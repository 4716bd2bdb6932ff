"""Cells of text, in delimited files and in sheets."""
