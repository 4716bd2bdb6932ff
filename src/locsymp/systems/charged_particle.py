"""A unit mass and charge in the plane, with electric potential 1/(100 r) and magnetic field r."""

import numpy as np


def field(y: np.ndarray) -> list[np.ndarray]:
    y1, y2, p1, p2 = y
    r = (y1 * y1 + y2 * y2) ** 0.5
    repulsion = 1 / (100 * r**3)
    return [p1, p2, repulsion * y1 + r * p2, repulsion * y2 - r * p1]


def energy(y: np.ndarray) -> np.ndarray:
    y1, y2, p1, p2 = y
    return (p1**2 + p2**2) / 2 + 1 / (100 * np.hypot(y1, y2))
