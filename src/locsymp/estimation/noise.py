"""The measurement noise of trajectories, estimated from their differences."""

import math
from typing import NamedTuple, Self

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.estimation.thinning import rows_around

LOUD = 4  # times the squares that nine windows in ten stay below
WHITE = 0.7  # the least ratio of the two estimates
SMALLEST_SHARE = 0.02
NEAR_NOISE = 1.5  # times the error that noise would cause, which itself is known only roughly


class Noise(NamedTuple):
    """Column j has the standard deviation `size * shape[j]`. The size is 0 where no noise shows."""

    size: float
    shape: np.ndarray

    @classmethod
    def of(cls, pairs: Pairs) -> Self:
        fourth, sixth = by_differences(pairs)
        return cls.with_variances(sixth * (sixth > WHITE**2 * fourth).all())

    @classmethod
    def with_variances(cls, variances: np.ndarray) -> Self:
        size = math.sqrt(variances.mean())
        shape = np.maximum(np.sqrt(variances) / size, SMALLEST_SHARE) if size else np.ones(len(variances))
        return cls(size, shape)

    @property
    def variances(self) -> np.ndarray:
        return (self.size * self.shape) ** 2

    def speed(self, pairs: Pairs) -> float:
        """Of the true states, from the shortest moves that rise well above the noise."""
        remaining, clock, stride = rows_around(pairs)[1], np.cumsum(pairs.steps), 1
        while True:
            rows = np.flatnonzero(remaining >= stride)[:: 1 + len(pairs) // 5000]
            squares = np.mean((pairs.ends[rows + stride - 1] - pairs.starts[rows]) ** 2) - 2 * self.size**2
            if squares > self.size**2 or 4 * stride > remaining.max():
                times = clock[rows + stride - 1] - clock[rows] + pairs.steps[rows]
                return math.sqrt(max(squares, self.size**2 / 10) / np.mean(times**2))
            stride *= 2


def by_differences(pairs: Pairs) -> np.ndarray:
    """(2, n): upper bounds on the noise's variances from the 4th and the 6th differences; 0 in short records.

    The k-th multiplies the variance of white noise by C(2k, k), and a signal's by far less.
    """
    rows = np.flatnonzero(rows_around(pairs)[1] >= 6)
    if len(rows) < max(len(pairs) / 4, 20):
        return np.zeros((2, pairs.starts.shape[1]))
    rows = rows[:: 1 + len(rows) // 5000]
    states = np.stack([pairs.starts[rows], *(pairs.ends[rows + ahead] for ahead in range(6))])
    squares = (np.mean(np.diff(states, k, axis=0) ** 2, axis=0) / math.comb(2 * k, k) for k in (4, 6))
    # A glitch is no noise, so the loudest windows count only as loud as the next.
    return np.array(
        [np.minimum(each, LOUD * np.quantile(each, 0.9, axis=0)).mean(axis=0) for each in squares]
    )
