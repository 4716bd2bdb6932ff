"""What a model leaves unexplained of each training step, and the patterns in that."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from locsymp.estimation.thinning import rows_around
from locsymp.search.task import ENOUGH_PAIRS, DrivenPairs, Task

BLOCK_TIME = 0.5  # over which noisy steps are taken together
NEIGHBOURS = 30
RECURS = 0.7  # a recurrence that noise does not reach
RETURN_TIME = 2  # after which a trajectory near a state has come back, and not just stayed
LARGEST_SCATTER = 0.25  # of a move; more cannot be told from a missing variable


class Residuals:
    """Each row is one step, or with noise the mean of several, within which the noise cancels."""

    def __init__(self, task: Task, pairs: DrivenPairs, errors: np.ndarray) -> None:
        before, remaining = rows_around(pairs)
        block = max(1, int(min(BLOCK_TIME / task.step, np.median(remaining) / 4))) if task.noise.size else 1
        firsts = np.flatnonzero((before % block == 0) & (remaining >= block))
        rows = firsts + np.arange(block)[:, None]
        self.states = np.hstack([pairs.starts, task.drive.halfway(pairs.drive, pairs.steps)])[rows].mean(0)
        self.errors = np.clip(np.nan_to_num(errors), -100, 100)[rows].mean(axis=0)
        self.moves = (pairs.ends - pairs.starts)[rows].mean(axis=0)
        self.tracks = np.cumsum(~pairs.continues())[firsts]
        self.clock = np.cumsum(pairs.steps)[firsts]
        self.task = task
        self.later = 1 + np.flatnonzero(np.diff(self.tracks) == 0)

    @property
    def unexplained(self) -> float:
        """As a share of the moves."""
        return float(np.mean(_sizes(self.errors)) / (np.mean(_sizes(self.moves)) + 1e-300))

    @property
    def is_smooth(self) -> bool:
        """Whether each move is much like the one before."""
        return (
            not self.task.has_lone_pairs
            and _likeness(self.moves[self.later], self.moves[self.later - 1]) > 0.5
        )

    @cached_property
    def recurrence(self) -> float:
        """How alike the errors are when the data come back to a state: 1 if only the model is at fault."""
        count = min(NEIGHBOURS, len(self.states))
        near = KDTree(self.states).query(self.states, list(range(1, count + 1)))[1]
        is_return = (self.tracks[near] != self.tracks[:, None]) | (
            np.abs(self.clock[near] - self.clock[:, None]) > RETURN_TIME
        )
        rows = np.flatnonzero(is_return.any(axis=1))
        return _likeness(self.errors[rows], self.errors[near[rows, is_return[rows].argmax(axis=1)]])

    @property
    def differ_by_trajectory(self) -> bool:
        """Whether, within each trajectory, the errors are a plain function of the state."""
        design = np.column_stack([self.states, np.ones(len(self.states))])
        tracks, lengths = np.unique(self.tracks, return_counts=True)
        runs = [self.tracks == track for track in tracks[lengths > 3 * design.shape[1]]]
        parts = [(design[run], self.errors[run]) for run in runs]
        left = sum(np.sum((errors - rows @ np.linalg.lstsq(rows, errors)[0]) ** 2) for rows, errors in parts)
        return len(runs) > 2 and bool(left < 0.3 * sum(np.sum(errors**2) for _, errors in parts))

    @property
    def scatter(self) -> np.ndarray:
        """The noise in each column of lone pairs, if their errors look like it; else zeros.

        A model's own errors recur and have long tails, and a force moves the columns together.
        """
        sizes = np.sqrt(np.mean(self.errors**2, axis=0))
        shares = self.errors / (sizes + 1e-300)
        is_noise = (
            self.task.has_lone_pairs
            and len(shares) >= ENOUGH_PAIRS
            and self.unexplained < LARGEST_SCATTER
            and np.mean(shares**4) < 4.5
            and np.linalg.eigvalsh(shares.T @ shares / len(shares))[0] > 0.2
            and self.recurrence < 0.2
        )
        return is_noise * sizes / math.sqrt(2)


def _sizes(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(rows**2, axis=1))


def _likeness(rows: np.ndarray, others: np.ndarray) -> float:
    return float(2 * np.sum(rows * others) / (np.sum(rows**2 + others**2) + 1e-300))
