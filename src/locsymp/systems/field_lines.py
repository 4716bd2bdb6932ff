"""Magnetic field lines of a tokamak with islands. The time is the toroidal angle.

The poloidal angle theta and the toroidal flux psi are conjugate under the Hamiltonian
H = integral of dpsi / q + epsilon psi (1 - psi) sum of cos(m theta - n t) over the modes (m, n),
where the safety factor q rises linearly from the axis, psi = 0, to the edge, psi = 1.
"""

from collections.abc import Sequence

import numpy as np


def field(
    y: np.ndarray, t: float, q_axis: float, q_edge: float, epsilon: float, modes: Sequence[Sequence[int]]
) -> list[np.ndarray]:
    theta, psi = y
    twist, drift = 1 / (q_axis + (q_edge - q_axis) * psi), 0.0
    for m, n in modes:
        phase = m * theta - n * t
        twist = twist + epsilon * (1 - 2 * psi) * np.cos(phase)
        drift = drift + m * np.sin(phase)
    return [twist, epsilon * psi * (1 - psi) * drift]


def section_states() -> np.ndarray:
    """On a radius that passes through islands of both modes."""
    return np.column_stack([np.zeros(20), np.linspace(0.08, 0.88, 20)])
