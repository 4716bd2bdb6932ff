"""Stored arrays, and the objects of pandas and xarray."""
