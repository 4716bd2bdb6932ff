"""Rotation numbers of the orbits of a map, in a plane where they draw nested curves."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from locsymp.data.wrapping import wrapped

FEWEST_TURNS, FEWEST_CURVES = 30, 3
AGREEMENT = 1e-3  # between the halves of an orbit; those of a chaotic one differ by more
LARGEST_GAP = 0.25  # of a turn, between the points of a curve that goes all the way round

Polar = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # points (T, 2) to phases in turns and radii


class Profile(NamedTuple):
    """By rising radius. The model's values are NaN where its orbit draws no such curve."""

    radii: np.ndarray  # (2, k): of the data and of the model
    numbers: np.ndarray  # (2, k)
    direction: str  # "along" the angle, or "clockwise" or "anticlockwise" about the centre


def profile(
    observed: Sequence[np.ndarray], predicted: Sequence[np.ndarray], period: float | None
) -> Profile | None:
    """From orbits (T, 2), whose first column is an angle if it has a `period`. None without nested curves."""
    pairs = [pair for pair in zip(observed, predicted, strict=True) if len(pair[0]) > FEWEST_TURNS]
    if len(pairs) < FEWEST_CURVES:
        return None
    views: dict[str, Polar] = {"along": lambda y: (y[:, 0] / period, y[:, 1])} if period else {}
    views["anticlockwise"] = _about_a_centre([each for each, _ in pairs], period)
    curves = {}
    for direction, polar in views.items():
        found = np.array([[_measured(*polar(orbit)) for orbit in pair] for pair in pairs])
        curves[direction] = found[np.isfinite(found[:, 0, 0])]
    direction, found = max(curves.items(), key=lambda each: len(each[1]))
    if len(found) < FEWEST_CURVES:
        return None
    radii, numbers = found[np.argsort(found[:, 0, 0])].T
    numbers[0] = np.unwrap(numbers[0], period=1)
    numbers[0] -= np.floor(np.median(numbers[0]) + (0.25 if direction == "along" else 0.5))
    numbers[1] -= np.round(numbers[1] - numbers[0])
    if direction != "along" and np.median(numbers[0]) < 0:
        return Profile(radii, -numbers, "clockwise")
    return Profile(radii, numbers, direction)


def _about_a_centre(orbits: Sequence[np.ndarray], period: float | None) -> Polar:
    """That of the smallest orbit. Phases are taken in the coordinates that make the inner orbits round."""

    def near(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
        return wrapped(points - centre, {0: period} if period else {})

    widths = np.vstack([near(each, orbits[0][0]) for each in orbits]).std(axis=0) + 1e-300
    by_size = sorted(orbits, key=lambda each: np.sum(near(each, each[0]).var(axis=0) / widths**2))
    inner, inner_half = by_size[0], np.vstack(by_size[: len(orbits) // 2 + 1])
    centre = inner[0] + _weights(len(inner)) @ near(inner, inner[0])
    shape = np.cov(near(inner_half, centre).T / widths[:, None])
    to_round = np.linalg.inv(np.linalg.cholesky(shape + 1e-12 * np.eye(2))) / widths

    def polar(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = to_round @ near(points, centre).T
        return np.arctan2(y, x) / (2 * np.pi), np.hypot(x, y) * widths[0] * np.sqrt(shape[0, 0])

    return polar


def _measured(phases: np.ndarray, radii: np.ndarray) -> tuple[float, float]:
    """The mean radius and the rotation number modulo 1, or NaN unless the orbit is regular and goes round."""
    advances, around = np.diff(phases), np.sort(phases % 1)
    advances -= np.round(advances - np.angle(np.exp(2j * np.pi * advances).mean()) / (2 * np.pi))
    first, second, whole = (_weights(len(each)) @ each for each in (*np.array_split(advances, 2), advances))
    if abs(first - second) < AGREEMENT and np.diff(around, append=around[0] + 1).max() < LARGEST_GAP:
        return _weights(len(radii)) @ radii, whole
    return np.nan, np.nan


def _weights(count: int) -> np.ndarray:
    """Of the weighted Birkhoff average, which on a regular orbit converges faster than any power."""
    s = (np.arange(count) + 0.5) / count
    bump = np.exp(-1 / (s * (1 - s)))
    return bump / bump.sum()
