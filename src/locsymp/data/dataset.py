"""The forms that data take between a source and a recipe."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An unbroken record: increasing `times` (T,) and finite `states` (T, n) and any `inputs` (T, k)."""

    times: np.ndarray
    states: np.ndarray
    names: tuple[str, ...] = ()
    inputs: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Pairs:
    """States `starts` (N, n) that become `ends` (N, n) after the times `steps` (N,).

    A pair that starts exactly where the one before it ends continues that pair's trajectory.
    """

    starts: np.ndarray
    ends: np.ndarray
    steps: np.ndarray
    inputs: np.ndarray | None = None  # (N, 2, k), at each pair's start and end
    times: np.ndarray | None = None  # (N,), each pair's start on the user's clock
    seen: np.ndarray | None = None  # (N, 2, n), false where an empty cell was filled in

    @classmethod
    def along(cls, trajectories: Sequence[Trajectory]) -> Self:
        inputs = [at_both_ends(each.inputs) for each in trajectories if each.inputs is not None]
        return cls(
            np.concatenate([each.states[:-1] for each in trajectories]),
            np.concatenate([each.states[1:] for each in trajectories]),
            np.concatenate([np.diff(each.times) for each in trajectories]),
            np.concatenate(inputs) if inputs else None,
            np.concatenate([each.times[:-1] for each in trajectories]),
        )

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        parts: dict[str, Any] = {name: None if x is None else x[rows] for name, x in vars(self).items()}
        return type(self)(**parts)

    def spaced(self, most: int) -> Self:
        """At most so many, evenly spaced. They no longer continue each other."""
        return self[:: 1 + len(self) // most]

    def continues(self) -> np.ndarray:
        """For each pair, whether it continues the one before."""
        joins = (self.starts[1:] == self.ends[:-1]).all(axis=1)
        if self.inputs is not None:
            joins &= (self.inputs[1:, 0] == self.inputs[:-1, 1]).all(axis=1)
        return np.append(False, joins)

    def runs(self) -> list[slice]:
        """The pairs of each trajectory."""
        edges = np.append(np.flatnonzero(~self.continues()), len(self))
        return [slice(first, last) for first, last in pairwise(edges.tolist())]

    def trajectories(self) -> list[Trajectory]:
        """The pairs joined up again, on their clock or else from time 0."""
        return [
            Trajectory(
                np.append(0.0, np.cumsum(run.steps)) + (0.0 if run.times is None else run.times[0]),
                np.vstack([run.starts[:1], run.ends]),
                inputs=None if run.inputs is None else np.vstack([run.inputs[:1, 0], run.inputs[:, 1]]),
            )
            for run in map(self.__getitem__, self.runs())
        ]


def at_both_ends(values: np.ndarray) -> np.ndarray:
    """Rows (T, k) as (T - 1, 2, k): each beside the next."""
    return np.stack([values[:-1], values[1:]], axis=1)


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
    input_names: tuple[str, ...] = ()
    period: float | None = None  # of a forcing that repeats in time
    positions_only: bool = False  # the states lack their velocities
    hold: tuple[bool, ...] | None = None  # whether each input is held between samples, if the user says
    gapped: Pairs | None = None  # the training pairs and those with empty cells, if `train` leaves such out

    @property
    def n(self) -> int:
        return len(self.names)
