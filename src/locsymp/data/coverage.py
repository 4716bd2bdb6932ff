"""Which states and steps the training data covered."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from locsymp.data.dataset import Pairs

MOST_LANDMARKS = 2000
STEP_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class Coverage:
    """Training states as `landmarks`, and the range of the training steps, in a network's units."""

    landmarks: np.ndarray
    steps: tuple[float, float]
    angles: tuple[int, ...]

    @classmethod
    def of(cls, pairs: Pairs, angles: Collection[int]) -> Self:
        count = min(len(pairs), MOST_LANDMARKS)
        chosen = np.sort(np.random.default_rng(0).choice(len(pairs), count, replace=False))
        return cls(pairs.starts[chosen], (float(pairs.steps.min()), float(pairs.steps.max())), tuple(angles))

    def distance(self, states: np.ndarray) -> np.ndarray:
        """From each state (..., n) to the nearest landmark; infinite for one that is not finite."""
        usable = (np.abs(states) < 1e100).all(axis=-1)
        distance = np.full(usable.shape, np.inf)
        distance[usable] = self._tree.query(self._embedded(states[usable]))[0]
        return distance

    def is_any_far(self, states: np.ndarray) -> bool:
        """Of `states` (N, n). A rough search, three times as quick, finds a near landmark for most."""
        if not (np.abs(states) < 1e100).all():
            return True
        doubtful = states[self._tree.query(self._embedded(states), eps=10)[0] > self.reach]
        return bool(len(doubtful) and (self.distance(doubtful) > self.reach).any())

    @cached_property
    def reach(self) -> float:
        """Beyond this distance a state is far: half the data's spread, or twice their widest spacing."""
        spacing = self._tree.query(self._tree.data, k=2)[0][:, 1] if len(self.landmarks) > 1 else [0.0]
        spread = np.sqrt(self._tree.data.var(axis=0).mean())
        return float(max(spread / 2, 2 * np.quantile(spacing, 0.99)))

    def covers(self, steps: np.ndarray) -> np.ndarray:
        shortest, longest = self.steps
        return (np.abs(steps) >= shortest * (1 - STEP_TOLERANCE)) & (
            np.abs(steps) <= longest * (1 + STEP_TOLERANCE)
        )

    @property
    def has_one_step(self) -> bool:
        return self.steps[1] <= self.steps[0] * (1 + STEP_TOLERANCE)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._embedded(self.landmarks))

    def _embedded(self, states: np.ndarray) -> np.ndarray:
        if not self.angles:
            return states
        angles = states[:, list(self.angles)]
        return np.hstack([np.delete(states, self.angles, axis=1), np.cos(angles), np.sin(angles)])
