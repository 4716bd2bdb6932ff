"""Inputs that were recorded at times of their own, which need not be those of a model's steps."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from locsymp.errors import InputError

_NODES = np.linspace(0, 1, 4)
_DERIVATIVES = np.linalg.inv(np.vander(_NODES, increasing=True) / [1, 1, 2, 6])  # at 0, of the cubic


class Signal:
    """`values` (..., M, k) at increasing `times` (M,). Between them an input is held, or follows a spline."""

    def __init__(self, times: np.ndarray, values: np.ndarray, are_held: Sequence[bool]) -> None:
        self.times, self.values, self.are_held = times, values, np.array(are_held)
        self._spline = CubicSpline(times, values, axis=-2)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        latest = np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)
        return np.where(self.are_held, self.values[..., latest, :], self._spline(times))

    def derivatives(self, times: np.ndarray) -> np.ndarray:
        """The value and three derivatives (4, ..., T, k) at the start of each step between `times` (T + 1,).

        Each step has a cubic of its own, so a rollout in blocks equals one in a piece.
        """
        steps = np.diff(times)
        samples = np.array([self(times[:-1] + node * steps) for node in _NODES])
        samples = np.where(self.are_held, self(times[:-1] + steps / 2), samples)
        pace = np.divide(1, steps, out=np.zeros(len(steps)), where=np.abs(steps) > 1e-60)[:, None]
        changes = np.tensordot(_DERIVATIVES, samples - samples[0], 1)
        return np.array([samples[0], *(changes[order] * pace**order for order in (1, 2, 3))])

    def require(self, first: float, last: float) -> None:
        """Refuse to predict for a time that the record does not reach."""
        first, last, slack = min(first, last), max(first, last), 1e-3 * np.diff(self.times).min()
        if first < self.times[0] - slack or last > self.times[-1] + slack:
            raise InputError(
                f"The inputs are known from the time {self.times[0]:.12g} to {self.times[-1]:.12g}, but the "
                f"prediction runs from {first:.12g} to {last:.12g}. Give inputs for all of that, predict "
                "less, or correct the start time."
            )
