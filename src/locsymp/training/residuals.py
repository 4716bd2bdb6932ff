"""The residuals that the stages minimise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from locsymp.data.dataset import Pairs
from locsymp.kernels.banded import solve_lower
from locsymp.training.trainee import Backend


@dataclass(frozen=True, eq=False)
class Steps:
    """The errors after one step, optionally whitened by the banded Cholesky factor of their covariance."""

    backend: Backend
    pairs: Pairs
    whitening: np.ndarray | None = None

    def __len__(self) -> int:
        return self.pairs.ends.size

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        ends = self.backend.rollout(theta, self.pairs.starts, self.pairs.steps[None])[1]
        return self._whitened(ends - self.pairs.ends).ravel()

    def linearise(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends, _, by_weight = self.backend.linearise(theta, self.pairs.starts, self.pairs.steps)
        return self._whitened(ends - self.pairs.ends).ravel(), self._whitened(by_weight)

    def _whitened(self, values: np.ndarray) -> np.ndarray:
        values = values.reshape(len(self), -1).astype(np.float64, copy=False)
        if self.whitening is not None:
            solve_lower(self.whitening, values)
        return values

    def smoothed(self, theta: np.ndarray, around: np.ndarray, memory: float) -> Self:
        pairs = self.pairs
        count, n = pairs.starts.shape
        ends, tangent, _ = self.backend.linearise(theta, around, pairs.steps)
        chained = pairs.continues()
        columns = np.zeros((count, 3 * n, n))
        columns[:, :n] = tangent @ tangent.transpose(0, 2, 1) + (1 + memory**-2) * np.eye(n)
        columns[:-1, n : 2 * n] = -tangent[1:] * chained[1:, None, None]
        band = (
            columns[:, np.arange(2 * n)[:, None] + np.arange(n), np.arange(n)]
            .transpose(1, 0, 2)
            .reshape(2 * n, -1)
        )
        factor = np.ascontiguousarray(cholesky_banded(band, lower=True, check_finite=False))
        innovation = pairs.ends - ends - np.einsum("tij,tj->ti", tangent, pairs.starts - around)
        z = cho_solve_banded((factor, True), innovation.ravel(), check_finite=False).reshape(count, n)
        noise = np.roll(z, 1, axis=0) * chained[:, None] - np.einsum("tij,ti->tj", tangent, z)
        starts = pairs.starts - noise
        return replace(
            self,
            pairs=Pairs(starts, pairs.ends - np.einsum("tij,tj->ti", tangent, noise), pairs.steps),
            whitening=factor,
        )
