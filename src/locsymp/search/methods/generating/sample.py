"""The pairs that a fit sees, and how their errors count: alike, or with noise by the one likelihood.

With noise the pairs are the smoother's estimates of the true states, and it whitens the errors. A fit and
the smoother then take turns, while the error that the model is allowed of its own falls.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from locsymp.estimation.cost import Work, filtering
from locsymp.estimation.likelihood import ROUNDING, Linearisation, Smoother, Variances
from locsymp.estimation.random_features import Rows
from locsymp.estimation.record import Record
from locsymp.estimation.thinning import spaced_rows, subset
from locsymp.search.task import DrivenPairs, Task

VALUES = 6000  # of the training data, and a third as many for validation; noisy data give twice as many
FALL = 10  # of the variance of the model's own error, at most, in a turn
NO_ERROR = 4e-4  # that variance over the noise's, where it adds only 1 % to the innovations
TURNS = 6

# What a model misses of each end (N, n), and the derivatives of its ends by the starts (N, n, n).
Misses = Callable[[DrivenPairs], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Sample:
    pairs: DrivenPairs
    work: Work
    smoother: Smoother | None = None
    weights: np.ndarray | None = None  # of exact pairs

    def __getitem__(self, rows: np.ndarray) -> Self:
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, pairs=self.pairs[rows], weights=weights)

    @classmethod
    def both(cls, task: Task, is_noisy: bool = False) -> tuple[Self, Self]:
        """To fit and to validate. Noise averages out along trajectories; exact states should lie apart."""
        most = max(VALUES // task.n, min(VALUES // 8, 2 * VALUES // task.n))
        fitted, held = (
            subset(pairs, 2 * count) if is_noisy else pairs[spaced_rows(len(pairs), count)]
            for pairs, count in ((task.train, most), (task.validation, most // 3))
        )
        if task.is_map and task.data.angles:
            columns = ("starts", "ends", "steps", "drive")
            joined = {name: np.concatenate([getattr(fitted, name), getattr(held, name)]) for name in columns}
            pairs = unwrapped(DrivenPairs(**joined), sorted(task.data.angles))
            fitted, held = pairs[: len(fitted)], pairs[len(fitted) :]
        return cls(fitted, task.work), cls(held, task.work)

    def thinned(self, values: int) -> Self:
        count, n = self.pairs.starts.shape
        return self if self.smoother else self[spaced_rows(count, values // n + 1)]

    def rows(self, slopes: np.ndarray, misses: np.ndarray) -> Rows:
        """Least squares for the weights by which the ends have the `slopes` (N, n, k)."""
        if self.weights is not None:
            slopes, misses = slopes * self.weights[:, None, None], misses * self.weights[:, None]
        if not (smoother := self.smoother):
            return slopes.reshape(misses.size, slopes.shape[2]), misses.ravel()
        self.work.spent += filtering(*slopes.shape)
        record, steps = smoother.record, smoother.steps
        steps = _linearisation(record, steps.states, misses, steps.tangents[record.steps != 0], slopes)
        design, target = replace(smoother, steps=steps).problem
        size = math.sqrt(smoother.variances.absolute.mean())  # errors stay in the units of the states
        return design * size, target * size

    def smoothed(self, model: Misses) -> Self:
        """With the variances and the states that are likeliest under a model."""
        misses, tangents = model(self.pairs)
        if self.smoother:
            record, states, variances = (
                self.smoother.record,
                self.smoother.steps.states,
                self.smoother.variances,
            )
        else:
            record, squares = Record.of(self.pairs), np.median(np.nan_to_num(misses) ** 2, axis=0)
            squares += NO_ERROR * squares.mean() + ROUNDING
            states, variances = record.values, Variances(squares, 0 * squares, squares / record.step)
        smoother = Smoother(record, _linearisation(record, states, misses, tangents), variances)
        smoother = smoother.fitted(TURNS, variances.process / FALL)
        self.work.spent += 2 * TURNS * filtering(len(misses), misses.shape[1], 1)
        states, rows = smoother.states, np.flatnonzero(record.steps)
        if not np.isfinite(states).all():
            return self
        pairs = replace(self.pairs, starts=states[rows], ends=states[rows + 1])
        smoother = replace(smoother, steps=_linearisation(record, states, *model(pairs)))
        return replace(self, pairs=pairs, smoother=smoother)

    @property
    def has_noise(self) -> bool:
        return bool(self.smoother and self.smoother.has_noise)

    @property
    def leaves_only_noise(self) -> bool:
        return self.own_error <= NO_ERROR

    @property
    def own_error(self) -> float:
        """The variance of the model's error in a step, over that of the noise."""
        if not self.smoother:
            return math.inf
        absolute, _, process, _ = self.smoother.variances
        return float(process.sum() * self.smoother.record.step / absolute.sum())


def _linearisation(
    record: Record,
    states: np.ndarray,
    misses: np.ndarray,
    tangents: np.ndarray,
    slopes: np.ndarray | None = None,
) -> Linearisation:
    """From values for each pair to those for each row. A step that failed counts as met."""

    def by_row(values: np.ndarray) -> np.ndarray:
        rows = np.zeros((len(record), *values.shape[1:]))
        rows[record.steps != 0] = values
        return rows

    is_sound = np.isfinite(misses).all(axis=1, keepdims=True)
    slopes = np.zeros((*misses.shape, 0)) if slopes is None else slopes
    if not is_sound.all():
        misses, slopes = np.where(is_sound, misses, 0), np.where(is_sound[..., None], slopes, 0)
    reached = np.roll(states, -1, axis=0) - by_row(misses)
    return Linearisation(states, reached, by_row(np.nan_to_num(tangents)), by_row(slopes))


def unwrapped(pairs: DrivenPairs, angles: list[int]) -> DrivenPairs:
    """With the whole turns that make the advance of the `angles` continuous across neighbouring states.

    The states join Prim's spanning tree one by one, and each takes the advance nearest its neighbour's.
    """
    starts, advance = pairs.starts, (pairs.ends - pairs.starts)[:, angles]
    points = np.vstack(
        [np.delete(starts.T, angles, axis=0), np.cos(starts.T[angles]), np.sin(starts.T[angles])]
    )
    distance, neighbour = np.full(len(pairs), math.inf), np.zeros(len(pairs), int)
    turns, newest, is_out = np.zeros_like(advance), 0, np.full(len(pairs), True)
    for _ in range(len(pairs) - 1):
        is_out[newest], distance[newest] = False, math.inf
        squares = np.sum((points - points[:, [newest]]) ** 2, axis=0)
        is_nearer = is_out & (squares < distance)
        distance[is_nearer], neighbour[is_nearer] = squares[is_nearer], newest
        newest = int(np.argmin(distance))
        known = neighbour[newest]
        turns[newest] = turns[known] + np.round((advance[known] - advance[newest]) / math.tau)
    turns -= np.round(np.median(turns, axis=0))
    starts, ends = starts.copy(), pairs.ends.copy()
    for run in pairs.runs():  # each still continues the one before
        so_far = np.cumsum(turns[run], axis=0)
        starts[run, angles] += math.tau * (so_far - turns[run])
        ends[run, angles] += math.tau * so_far
    return replace(pairs, starts=starts, ends=ends)
