"""The change of units between the user's data and a network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from locsymp.data.dataset import Dataset, Pairs


@dataclass(frozen=True, eq=False)
class Scaling:
    """A network sees the state (y - offset) / scale and the step h / time_scale."""

    offset: np.ndarray
    scale: np.ndarray
    time_scale: float

    @classmethod
    def radians_only(cls, n: int, angles: dict[int, float]) -> Self:
        scale = np.array([angles.get(column, math.tau) / math.tau for column in range(n)])
        return cls(np.zeros(n), scale, 1.0)

    @classmethod
    def of(cls, data: Dataset, vectors: Sequence[Sequence[int]], centred: np.ndarray) -> Self:
        """Units in which the training states have a spread of 1 and move at a speed of 1.

        Each group of `vectors` shares a scale. Only `centred` columns lose their mean.
        """
        states = np.vstack([data.train.starts, data.train.ends])
        offset = np.where(centred, states.mean(axis=0), 0.0)
        scale = np.sqrt(np.mean((states - offset) ** 2, axis=0))
        for group in map(list, vectors):
            scale[group] = np.sqrt(np.mean(scale[group] ** 2))
        constant = scale <= 1e-13 * np.abs(offset)
        scale[constant] = np.where(offset == 0, 1.0, np.abs(offset))[constant]
        for column, period in data.angles.items():
            offset[column], scale[column] = 0.0, period / math.tau
        moves = (data.train.ends - data.train.starts) / scale
        speed = math.sqrt(np.mean(moves**2) / np.mean(data.train.steps**2))
        return cls(offset, scale, 1 / speed if speed > 0 else float(np.mean(data.train.steps)))

    def states(self, y: np.ndarray) -> np.ndarray:
        return (y - self.offset) / self.scale

    def in_user_units(self, x: np.ndarray) -> np.ndarray:
        return x * self.scale + self.offset

    def pairs(self, pairs: Pairs) -> Pairs:
        """The pairs in a network's units. Their inputs and times stay in the user's."""
        starts, ends = self.states(pairs.starts), self.states(pairs.ends)
        return replace(pairs, starts=starts, ends=ends, steps=pairs.steps / self.time_scale)
