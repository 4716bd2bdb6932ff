"""Differences of states that hold angles."""

from collections.abc import Mapping

import numpy as np


def wrapped(differences: np.ndarray, angles: Mapping[int, float]) -> np.ndarray:
    """`differences` (..., n), with each angle taken the short way round."""
    differences = differences.copy()
    for column, period in angles.items():
        differences[..., column] -= period * np.round(differences[..., column] / period)
    return differences
