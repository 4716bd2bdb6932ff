"""Trajectories as the likelihood reads them: one row for each time, with NaN where nothing was measured."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from locsymp.data.dataset import Pairs


@dataclass(frozen=True, eq=False)
class Record:
    values: np.ndarray  # (T, n)
    steps: np.ndarray  # (T,), to the next row; 0 where a trajectory ends
    drive: np.ndarray  # (T, c), what a step reads besides the state
    origin: np.ndarray  # (n,), the values at which noise in proportion to a value vanishes

    @classmethod
    def of(cls, pairs: Pairs, drive: np.ndarray | None = None, origin: np.ndarray | None = None) -> Self:
        """
        >>> Record.of(Pairs(np.array([[0.0], [1], [5]]), np.array([[1.0], [2], [6]]), np.ones(3))).steps
        array([1., 1., 0., 1., 0.])
        """
        lasts = np.flatnonzero(np.append(~pairs.continues()[1:], True))
        drive = np.zeros((len(pairs), 0)) if drive is None else drive
        values = np.insert(pairs.starts, lasts + 1, pairs.ends[lasts], axis=0)
        if pairs.seen is not None:
            seen = np.insert(pairs.seen[:, 0], lasts + 1, pairs.seen[lasts, 1], axis=0)
            values[:, : seen.shape[1]][~seen] = np.nan
        return cls(
            values,
            np.insert(pairs.steps.astype(float), lasts + 1, 0.0),
            np.insert(drive, lasts + 1, drive[lasts], axis=0),
            np.zeros(pairs.starts.shape[1]) if origin is None else origin,
        )

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: np.ndarray) -> Self:
        """Those `rows`, in order. A trajectory ends wherever they skip one."""
        steps = self.steps[rows] * np.append(np.diff(rows) == 1, False)
        return replace(self, values=self.values[rows], steps=steps, drive=self.drive[rows])

    @cached_property
    def begins(self) -> np.ndarray:
        return np.append(True, self.steps[:-1] == 0)

    @cached_property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.values)

    @cached_property
    def step(self) -> float:
        """The usual one."""
        return float(np.median(self.steps[self.steps != 0])) if self.steps.any() else 1.0

    def stretches(self, most: float, count: int = 8) -> np.ndarray:
        """At most about `most` rows, in a few long stretches, since slow effects show only in those."""
        if len(self) <= most:
            return np.arange(len(self))
        length = max(2, int(most) // count)
        firsts = np.linspace(0, len(self) - length, count).astype(int)
        return np.unique(firsts[:, None] + np.arange(length))

    def binned(self, count: int, curve: np.ndarray) -> tuple[Self, np.ndarray]:
        """One row for every `count`, and which.

        It has the mean by which they differ from a smooth `curve`, as their own would flatten what bends.
        """
        firsts = np.flatnonzero(self.begins)
        rows = np.flatnonzero((np.arange(len(self)) - firsts[np.cumsum(self.begins) - 1]) % count == 0)
        sums, counts = (
            np.add.reduceat(each, rows) for each in (np.nan_to_num(self.values - curve), 1 * self.seen)
        )
        middles = (rows + np.append(rows[1:], len(self)) - 1) // 2
        clock, goes_on = np.cumsum(self.steps) - self.steps, np.append(~self.begins[rows[1:]], False)
        values = np.where(counts > 0, curve[middles] + sums / np.maximum(counts, 1), np.nan)
        steps = np.append(np.diff(clock[middles]), 0) * goes_on
        return replace(self, values=values, steps=steps, drive=self.drive[middles]), middles
