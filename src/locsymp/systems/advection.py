"""u_t + c u_x = 0 by central differences on n points of the periodic interval [-1, 1)."""

import numpy as np


def field(u: np.ndarray, c: float) -> np.ndarray:
    return -c * (np.roll(u, -1, axis=0) - np.roll(u, 1, axis=0)) / (2 * spacing(len(u)))


def energy(u: np.ndarray) -> np.ndarray:
    return spacing(len(u)) * (u**2).sum(axis=0)


def wave(n: int) -> np.ndarray:
    return np.exp(-10 * grid(n) ** 2)


def grid(n: int) -> np.ndarray:
    return np.linspace(-1, 1, n, endpoint=False)


def spacing(n: int) -> float:
    return 2 / n
