"""The forms that data take between a source and a recipe."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An unbroken record: increasing `times` (T,) and finite `states` (T, n)."""

    times: np.ndarray
    states: np.ndarray
    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Pairs:
    """States `starts` (N, n) that become `ends` (N, n) after the times `steps` (N,).

    A pair that starts exactly where the one before it ends continues that pair's trajectory.
    """

    starts: np.ndarray
    ends: np.ndarray
    steps: np.ndarray

    @classmethod
    def along(cls, trajectories: Sequence[Trajectory]) -> Self:
        return cls(
            np.concatenate([each.states[:-1] for each in trajectories]),
            np.concatenate([each.states[1:] for each in trajectories]),
            np.concatenate([np.diff(each.times) for each in trajectories]),
        )

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(self.starts[rows], self.ends[rows], self.steps[rows])

    def continues(self) -> np.ndarray:
        """For each pair, whether it continues the one before."""
        return np.append(False, (self.starts[1:] == self.ends[:-1]).all(axis=1))

    def runs(self) -> list[slice]:
        """The pairs of each trajectory."""
        edges = np.append(np.flatnonzero(~self.continues()), len(self))
        return [slice(first, last) for first, last in pairwise(edges.tolist())]

    def trajectories(self) -> list[Trajectory]:
        """The pairs joined up again, each trajectory starting at time 0."""
        return [
            Trajectory(np.append(0.0, np.cumsum(run.steps)), np.vstack([run.starts[:1], run.ends]))
            for run in map(self.__getitem__, self.runs())
        ]


@dataclass(frozen=True, eq=False)
class Dataset:
    """All that training may see, in the user's units."""

    train: Pairs
    validation: Pairs
    names: tuple[str, ...]
    time_name: str = "t"
    angles: dict[int, float] = field(default_factory=dict)  # column: period; the pairs are unwrapped
    vectors: tuple[tuple[int, ...], ...] = ()  # groups of columns that share a scale
    notes: tuple[str, ...] = ()  # what was dropped or assumed, for the user to read
    warnings: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.names)
