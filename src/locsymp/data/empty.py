"""Rows in which only some of the state was recorded, as when its columns have clocks of their own.

Their empty cells get first estimates and a mark, so that a likelihood can leave them out.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from locsymp.data.rows import Rows

LONGEST_HOLE = 10  # times a column's usual spacing


def bridged(rows: Rows, n: int) -> tuple[Rows, np.ndarray] | None:
    """With each column's last value in its short holes, and which cells were seen, by the rows' numbers.

    None if that completes no row.
    """
    seen = np.isfinite(rows.states[:, :n])
    if seen.all() or not seen.any(axis=0).all():
        return None
    states, places = rows.states.copy(), np.arange(len(rows))
    for column in np.flatnonzero(~seen.all(axis=0)):
        known = np.flatnonzero(seen[:, column])
        later = np.searchsorted(known, places).clip(max=len(known) - 1)
        before, after = known[np.maximum(later - (known[later] > places), 0)], known[later]
        is_inside = (before <= places) & (places <= after) & (rows.tracks[before] == rows.tracks[after])
        is_short = after - before <= LONGEST_HOLE * np.median(np.diff(known, prepend=-1))
        states[:, column] = np.where(is_inside & is_short & seen.any(axis=1), states[before, column], np.nan)
    if np.isfinite(states).all(axis=1).sum() == np.isfinite(rows.states).all(axis=1).sum():
        return None
    marks = np.zeros((rows.numbers.max() + 1, n), bool)
    marks[rows.numbers] = seen
    return replace(rows, states=states, dropped=[]), marks


def interpolate(rows: Rows, seen: np.ndarray) -> None:
    """Put a cubic spline's values in the cells (T, n) that were not `seen`."""
    edges = np.flatnonzero(np.r_[True, ~rows.joined(), True])
    for first, last in pairwise(edges.tolist()):
        times, states = rows.times[first:last], rows.states[first:last]
        for column, is_known in enumerate(seen[first:last].T):
            if 1 < is_known.sum() < len(times):
                states[~is_known, column] = CubicSpline(times[is_known], states[is_known, column])(
                    times[~is_known]
                )
