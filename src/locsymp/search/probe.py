"""What a regression that keeps nothing says about the structure of the data."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh

from locsymp.estimation.cost import factorising
from locsymp.estimation.random_features import random_layer, sines, typical
from locsymp.search.task import Task

NEURONS, PROBES = 400, 200
STRETCHES = 80
RIDGES = 10.0 ** np.arange(-14, -1, 2)
CLEARLY = 4


class Probe(NamedTuple):
    """`slopes` (2, N, n, n) of the move by the midpoint, from two halves of the data, and the move's
    `error`.
    """

    slopes: np.ndarray
    error: float

    @classmethod
    def of(
        cls, task: Task, starts: np.ndarray, ends: np.ndarray, steps: np.ndarray, given: np.ndarray
    ) -> Self:
        """`given` are further arguments, such as inputs. Each half is checked on the other."""
        n, points, rates = task.n, np.hstack([(starts + ends) / 2, given]), (ends - starts) / steps[:, None]
        size, probes = min(NEURONS, len(steps) // 2 + 1), slice(None, None, 1 + len(steps) // PROBES)

        def fits(half: int) -> Iterator[tuple[float, np.ndarray]]:
            is_held = np.arange(len(steps)) * STRETCHES // len(steps) % 2 == half
            for frequency in 0.15, 0.4, 1.0, 2.0:
                frequencies, phases = random_layer(
                    size, points.shape[1], frequency, task.seed + half, task.periodic
                )
                hidden = sines(points, frequencies, phases)
                cosines = sines(points[probes], frequencies, phases + np.pi / 2) * steps[probes, None]
                values, vectors = eigh(hidden[~is_held].T @ hidden[~is_held])
                projected = vectors.T @ (hidden[~is_held].T @ rates[~is_held])
                task.work.spent += factorising(len(steps) // 2 + 3 * size, size)
                trials = [
                    vectors @ (projected / (np.abs(values) + ridge)[:, None]) for ridge in values[-1] * RIDGES
                ]
                errors = [
                    typical(np.ravel((hidden[is_held] @ each - rates[is_held]) * steps[is_held, None]))
                    for each in trials
                ]
                weights = trials[int(np.argmin(errors))]
                yield float(np.min(errors)), (cosines[:, None] * weights.T) @ frequencies[:, :n]

        if len(steps) < 4 or not np.isfinite(rates).all():
            return cls(np.zeros((2, 1, n, n)), math.inf)
        errors, slopes = zip(*(min(fits(half), key=lambda each: each[0]) for half in (0, 1)), strict=True)
        return cls(np.array(slopes), min(errors))

    @property
    def changes_volume(self) -> bool:
        """Whether both halves find the same change."""
        half, identity = self.slopes / 2, np.eye(self.slopes.shape[2])
        first, second = np.linalg.slogdet(identity + half)[1] - np.linalg.slogdet(identity - half)[1]
        return bool(np.median(np.abs(first + second)) > CLEARLY * np.median(np.abs(first - second)) + 1e-9)

    def form(self, pairs: list[tuple[int, int]] | None = None) -> np.ndarray:
        """The constant J, with entries for these `pairs` or all, whose inverse makes the slopes most
        nearly symmetric.
        """
        n = self.slopes.shape[2]
        basis = np.array([form_of(n, [pair]) for pair in pairs or combinations(range(n), 2)])
        products = basis[:, None] @ self.slopes.mean(axis=0)
        misfits = (products - products.mT).reshape(len(basis), -1)
        # In units of each entry's own misfit, or a plane that is hardly coupled would be all of the answer.
        sizes = np.linalg.norm(misfits, axis=1) + 1e-300
        inverse = np.tensordot(eigh(misfits @ misfits.T / sizes / sizes[:, None])[1][:, 0] / sizes, basis, 1)
        form = np.linalg.pinv(inverse, rcond=1e-9)
        return form / np.abs(form).max()


def form_of(n: int, pairs: list[tuple[int, int]], sizes: np.ndarray | float = 1.0) -> np.ndarray:
    form = np.zeros((n, n))
    form[tuple(np.transpose(pairs))] = sizes
    return form - form.T
