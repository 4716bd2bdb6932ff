"""Residuals of single steps, plain or with the noise in the states estimated."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from locsymp.backends.gram import Matrix
from locsymp.backends.interface import Backend
from locsymp.backends.torch_backend import TorchBackend
from locsymp.backends.trainee import widened
from locsymp.data.dataset import Pairs
from locsymp.kernels.banded import solve_lower

SMOOTHING_PASSES = 3
LONGEST_CORRELATION = 10


@dataclass(frozen=True, eq=False)
class Steps:
    """The errors of `pairs` that lie `stride` steps apart, times the inverse of a banded `whitening`."""

    backend: Backend
    pairs: Pairs
    stride: int
    noise_shape: np.ndarray
    whitening: np.ndarray | None = None

    def __len__(self) -> int:
        return self.pairs.ends.size

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        ends = self.backend.rollout(theta, self._starts, self.pairs.steps[None], self.stride)[1]
        return self._errors(ends)

    def linearise(self, theta: np.ndarray) -> tuple[np.ndarray, Matrix]:
        arguments = theta, self._starts, self.pairs.steps, self.stride
        if not isinstance(self.backend, TorchBackend):
            ends, _, by_weight = self.backend.linearise(*arguments)
            return self._errors(ends), self._whitened(by_weight[:, : self.pairs.ends.shape[1]])
        ends, jacobian = self.backend.by_weight(*arguments)
        if self.whitening is not None:
            jacobian = jacobian.whitened(self.whitening)
        elif self._deviations is not None:
            jacobian *= 1 / self._deviations
        return self._errors(ends), jacobian

    def correlation_steps(self, theta: np.ndarray) -> float:
        """How many successive errors tell as much as one; many where an unrecorded force acts."""
        errors = self.residuals(theta).reshape(len(self.pairs), -1)
        lagged = np.sum((errors[1:] * errors[:-1])[self.pairs.continues()[1:]]) / np.sum(errors**2)
        return float(np.clip(np.nan_to_num((1 + lagged) / (1 - lagged)), 1, LONGEST_CORRELATION))

    def smoothed(self, theta: np.ndarray, memory: float) -> Self:
        """The residuals of maximum likelihood, if states have noise ε and each step errs by ε / memory.

        With A the map's Jacobian, a pair's error is ε(end) - A ε(start), so those of neighbouring pairs
        are correlated: their covariance is block tridiagonal. Solving with it estimates ε, as a Kalman
        smoother does. The map is then fitted at the cleaned starts, and its errors are whitened.
        """
        pairs, chained = self.pairs, self.pairs.continues()
        noise, variances = np.zeros_like(pairs.starts), self.noise_shape**2
        backend, n = self.backend, pairs.ends.shape[1]
        linearise = backend.by_state if isinstance(backend, TorchBackend) else backend.linearise
        for _ in range(SMOOTHING_PASSES):
            ends, tangent, *_ = linearise(
                theta, widened(pairs.starts - noise, pairs), pairs.steps, self.stride
            )
            ends, tangent = ends[:, :n], tangent[:, :n, :n]
            try:
                factor = cholesky_banded(_covariance(tangent, variances, chained, memory), lower=True)
            except ValueError:  # the map blew up
                return self
            errors = pairs.ends - ends - np.einsum("tij,tj->ti", tangent, noise)
            pull = cho_solve_banded((factor, True), errors.ravel(), check_finite=False).reshape(noise.shape)
            noise = np.roll(pull, 1, axis=0) * chained[:, None] - np.einsum("tij,ti->tj", tangent, pull)
            noise *= variances
        cleaned = replace(
            pairs, starts=pairs.starts - noise, ends=pairs.ends - np.einsum("tij,tj->ti", tangent, noise)
        )
        return replace(self, pairs=cleaned, whitening=np.ascontiguousarray(factor))

    @cached_property
    def _starts(self) -> np.ndarray:
        return widened(self.pairs.starts, self.pairs)

    def _errors(self, ends: np.ndarray) -> np.ndarray:
        return self._whitened(ends[:, : self.pairs.ends.shape[1]] - self.pairs.ends).ravel()

    @cached_property
    def _deviations(self) -> np.ndarray | None:
        return np.tile(self.noise_shape, len(self.pairs))[:, None] if (self.noise_shape != 1).any() else None

    def _whitened(self, values: np.ndarray) -> np.ndarray:
        values = np.ascontiguousarray(values.reshape(len(self), -1), np.float64)
        if self.whitening is not None:
            solve_lower(self.whitening, values)
        elif self._deviations is not None:
            values /= self._deviations
        return values


def _covariance(tangent: np.ndarray, variances: np.ndarray, chained: np.ndarray, memory: float) -> np.ndarray:
    """Of the pairs' errors, in LAPACK's storage for the lower band."""
    count, n, _ = tangent.shape
    from_diagonal = np.zeros((count, 3 * n, n))
    from_diagonal[:, :n] = (tangent * variances) @ tangent.mT + (1 + memory**-2) * np.diag(variances)
    from_diagonal[:-1, n : 2 * n] = -tangent[1:] * variances * chained[1:, None, None]
    band = from_diagonal[:, np.arange(2 * n)[:, None] + np.arange(n), np.arange(n)]
    return band.transpose(1, 0, 2).reshape(2 * n, count * n)
