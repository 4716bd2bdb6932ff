"""The mathematical pendulum, with angle q and momentum p."""

import numpy as np


def field(y: np.ndarray) -> list[np.ndarray]:
    q, p = y
    return [p, -np.sin(q)]


def energy(y: np.ndarray) -> np.ndarray:
    q, p = y
    return p**2 / 2 + 1 - np.cos(q)
