"""The measurement noise of trajectories, estimated from their differences."""

import math
from typing import NamedTuple, Self

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.estimation.thinning import rows_around

WHITE = 0.7  # the least ratio of the two estimates
SMALLEST_SHARE = 0.02


class Noise(NamedTuple):
    """Column j has the standard deviation `size * shape[j]`. The size is 0 where no noise shows."""

    size: float
    shape: np.ndarray

    @classmethod
    def of(cls, pairs: Pairs) -> Self:
        unseen = cls(0.0, np.ones(pairs.starts.shape[1]))
        rows = np.flatnonzero(rows_around(pairs)[1] >= 6)
        if len(rows) < max(len(pairs) / 4, 20):
            return unseen
        rows = rows[:: 1 + len(rows) // 5000]
        states = np.stack([pairs.starts[rows], *(pairs.ends[rows + ahead] for ahead in range(6))])
        # The k-th difference multiplies the variance of white noise by C(2k, k), and a signal's by far less.
        fourth, sixth = (
            np.mean(np.diff(states, k, axis=0) ** 2, axis=(0, 1)) / math.comb(2 * k, k) for k in (4, 6)
        )
        if not (sixth > WHITE**2 * fourth).all():
            return unseen
        size = math.sqrt(sixth.mean())
        return cls(size, np.maximum(np.sqrt(sixth) / size, SMALLEST_SHARE))
