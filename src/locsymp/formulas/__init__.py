"""Pieces of a model that are written as formulas, and their compilation to machine code."""
