"""Chirikov's standard map: a rotor that is kicked once a turn."""

import numpy as np


def step(y: np.ndarray, K: float) -> list[np.ndarray]:
    theta, p = y
    kicked = p + K * np.sin(theta)
    return [theta + kicked, kicked]


def section_states() -> np.ndarray:
    """On the line through the centre of the main island."""
    return np.column_stack([np.full(24, np.pi), np.linspace(-2.9, 3, 24)])
