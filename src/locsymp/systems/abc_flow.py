"""The Arnold-Beltrami-Childress flow, a steady solution of Euler's fluid equations on the torus."""

import numpy as np


def field(position: np.ndarray, A: float, B: float, C: float) -> list[np.ndarray]:
    sin_x, sin_y, sin_z = np.sin(position)
    cos_x, cos_y, cos_z = np.cos(position)
    return [A * sin_z + C * cos_y, B * sin_x + A * cos_z, C * sin_y + B * cos_x]


def section_states() -> np.ndarray:
    """States in the plane z = 0, on a line through both of its vortices and the chaos between them."""
    x = np.linspace(0.2, 2 * np.pi + 0.2, 16, endpoint=False)
    return np.column_stack([x, (x + np.pi / 2) % (2 * np.pi), np.zeros_like(x)])
