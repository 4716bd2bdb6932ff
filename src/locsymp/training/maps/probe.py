"""What a regression that keeps nothing says about the structure of the data."""

import math
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh

from locsymp.training.auto.ridge import random_layer, sines
from locsymp.training.auto.task import Task, factorising

NEURONS, PROBES = 400, 200
CLEARLY = 20  # times the regression's error; its slopes are less precise than its values


class Probe(NamedTuple):
    """`slopes` (N, n, n) of the move by the midpoint, and the `error` of the move."""

    slopes: np.ndarray
    error: float

    @classmethod
    def of(
        cls, task: Task, starts: np.ndarray, ends: np.ndarray, steps: np.ndarray, given: np.ndarray
    ) -> Self:
        """`given` are further arguments, such as inputs."""
        n, points = task.n, np.hstack([(starts + ends) / 2, given])
        rates, is_held = (ends - starts) / steps[:, None], np.arange(len(steps)) * 40 // len(steps) % 5 == 4
        size, best = min(NEURONS, len(steps) // 2 + 1), cls(np.zeros((1, n, n)), math.inf)
        for frequency in 0.15, 0.4, 1.0, 2.0:
            frequencies, phases = random_layer(size, points.shape[1], frequency, task.seed, task.periodic)
            hidden = sines(points, frequencies, phases)
            values, vectors = eigh(hidden[~is_held].T @ hidden[~is_held])
            projected = vectors.T @ (hidden[~is_held].T @ rates[~is_held])
            task.work.spent += factorising(len(steps) // 2 + 3 * size, size)
            for ridge in values[-1] * 10.0 ** np.arange(-14, -1, 2):
                weights = vectors @ (projected / (np.abs(values) + ridge)[:, None])
                error = float(
                    np.mean(np.abs(hidden[is_held] @ weights - rates[is_held]) * steps[is_held, None])
                )
                if error < best.error:
                    rows = slice(None, None, 1 + len(steps) // PROBES)
                    cosines = sines(points[rows], frequencies, phases + np.pi / 2) * steps[rows, None]
                    best = cls(
                        np.einsum("pm,mi,mj->pij", cosines, weights, frequencies[:, :n], optimize=True), error
                    )
        return best

    @property
    def changes_volume(self) -> bool:
        half, identity = self.slopes / 2, np.eye(self.slopes.shape[1])
        changes = np.linalg.slogdet(identity + half)[1] - np.linalg.slogdet(identity - half)[1]
        return bool(np.median(np.abs(changes)) > CLEARLY * self.error)

    def form(self, pairs: list[tuple[int, int]] | None = None) -> np.ndarray:
        """The constant J, with entries for these `pairs` or all, whose inverse makes the slopes most
        nearly symmetric.
        """
        n = self.slopes.shape[1]
        basis = np.array([form_of(n, [pair]) for pair in pairs or combinations(range(n), 2)])
        products = basis[:, None] @ self.slopes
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
