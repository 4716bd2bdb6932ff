"""Euler's equations for the angular momentum of a free rigid body."""

from collections.abc import Sequence

import numpy as np

from locsymp.systems.regions import on_sphere


def field(y: np.ndarray, inertia: Sequence[float]) -> list[np.ndarray]:
    y1, y2, y3 = y
    I1, I2, I3 = inertia
    return [(1 / I3 - 1 / I2) * y2 * y3, (1 / I1 - 1 / I3) * y3 * y1, (1 / I2 - 1 / I1) * y1 * y2]


def energy(y: np.ndarray, inertia: Sequence[float]) -> np.ndarray:
    return (y.T**2 / inertia).sum(axis=-1) / 2


def squared_momentum(y: np.ndarray) -> np.ndarray:
    return (y**2).sum(axis=0)


def twelve_states() -> np.ndarray:
    """The paper's test states, on a spiral from the pole to the equator."""
    azimuth = (np.arange(12) + 0.5) * np.pi / 12
    return on_sphere(azimuth, -azimuth / 2)
