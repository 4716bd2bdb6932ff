"""Divergence-free fields beyond the built-in systems, for measuring the default recipe on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

Field = Callable[[np.ndarray], np.ndarray]  # of states (n, ...) as columns

AXES = Rotation.from_rotvec([0.4, -0.7, 0.5]).as_matrix()


def rotated_body(y: np.ndarray) -> np.ndarray:
    a, b, c = np.tensordot(AXES.T, y, 1)
    return np.tensordot(AXES, [0.5 * b * c, -c * a, 0.5 * a * b], 1)


def volterra(y: np.ndarray) -> np.ndarray:
    return y * (np.roll(y, -1, axis=0) - np.roll(y, 1, axis=0))


def chain(y: np.ndarray) -> np.ndarray:
    """The Volterra lattice in logarithms, for any number of sites."""
    return np.exp(np.roll(y, -1, axis=0)) - np.exp(np.roll(y, 1, axis=0))


def duffing(y: np.ndarray) -> np.ndarray:
    return np.array([y[1], y[0] - y[0] ** 3])


def kepler(y: np.ndarray) -> np.ndarray:
    return np.concatenate([y[2:], -y[:2] / np.hypot(*y[:2]) ** 3])


def henon_heiles(y: np.ndarray) -> np.ndarray:
    return np.array([y[2], y[3], -y[0] - 2 * y[0] * y[1], -y[1] - y[0] ** 2 + y[1] ** 2])


def springs(y: np.ndarray) -> np.ndarray:
    """Three masses between walls, on springs with a cubic force."""
    stretch = np.diff(y[:3], axis=0, prepend=0, append=0)
    return np.concatenate([y[3:], np.diff(stretch + stretch**3, axis=0)])


class Orbit(NamedTuple):
    field: Field
    start: list[float]
    tau: float
    pairs: int
    noise: float = 0.0


ORBITS = {
    "Duffing oscillator, n = 2": Orbit(duffing, [0.2, 0.6], 0.1, 300),
    "Volterra, n = 3": Orbit(volterra, [0.6, 1.0, 1.5], 0.1, 200),
    "Kepler, n = 4": Orbit(kepler, [0.7, 0, 0, 1.36], 0.05, 400),
    "Hénon-Heiles, n = 4": Orbit(henon_heiles, [0, 0.1, 0.35, 0.1], 0.2, 1000),
    "Volterra lattice, n = 5": Orbit(chain, [0.3, -0.2, 0.1, 0.4, -0.5], 0.1, 1000),
    "cubic springs, n = 6": Orbit(springs, [0.3, 0, -0.1, 0, 0.2, 0], 0.2, 1500),
    "rotated body, fine and noisy": Orbit(rotated_body, [0.3, -0.6, 0.7], 0.005, 10_000, noise=5e-3),
}


def solve(field: Field, start: np.ndarray, times: np.ndarray, tolerance: float = 1e-12) -> np.ndarray:
    span, options = (times[0], times[-1]), {"rtol": tolerance, "atol": tolerance}
    return solve_ivp(lambda _, y: field(y), span, start, "DOP853", times, **options).y.T


def scattered_pairs(field: Field, starts: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States (N, 2, n) and times (N, 2), solved all at once in a time that is scaled by each pair's step."""

    def scaled(y: np.ndarray) -> np.ndarray:
        return (steps * field(y.reshape(starts.T.shape))).ravel()

    ends = solve(scaled, starts.T.ravel(), np.array([0.0, 1.0]), 1e-13)[-1].reshape(starts.T.shape).T
    return np.stack([starts, ends], axis=1), np.outer(steps, [0, 1])
