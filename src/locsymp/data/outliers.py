"""Rows that cannot belong to the motion: spikes, rows of zeros, and a tracker's jumps."""

import math
from itertools import pairwise

import numpy as np

from locsymp.data.glitches import Clock, find_glitches
from locsymp.data.rows import Rows, counted

MOST_NAMED = 20
_ROUNDS = 3  # a large outlier can hide a small one beside it
_FEW = 10  # rows between two jumps, which are off the course whatever the jumps' signs


def without_outliers(rows: Rows, n: int, angles: dict[int, float], source: str) -> tuple[Rows, list[str]]:
    """The rows without the outliers in their first n columns and split at jumps, and a warning of those."""
    whole, positions = rows, np.arange(len(rows))
    dropped, jumps = np.zeros((2, len(rows)), bool)
    with np.errstate(all="ignore"):
        strays, leaps = _zeros(rows, n), np.zeros(len(rows), bool)
        for attempt in range(_ROUNDS + 1):
            if strays.any() or leaps.any():
                dropped[positions[strays]], jumps[positions[leaps]] = True, True
                rows, positions = rows.broken_before(strays | leaps)[~strays], positions[~strays]
            elif attempt:
                break
            if attempt < _ROUNDS:
                strays, leaps = _marked(rows, n, angles)
    jumps[1:] &= ~dropped[1:] & ~dropped[:-1]
    if dropped.any():
        rows.dropped.append(
            f"Dropped {counted(dropped.sum(), 'outlier')} from {source}: {whole.where(dropped, MOST_NAMED)}. "
            "data.outliers=keep keeps all rows."
        )
    if not jumps.any():
        return rows, []
    return rows, [
        f"The state in {source} jumps and stays, before {whole.where(jumps, MOST_NAMED)}. No pair spans "
        "a jump, but the rows on one side may be shifted: choose the good ones with data.windows. If "
        "the jumps are real, set data.outliers=keep."
    ]


def _marked(rows: Rows, n: int, angles: dict[int, float]) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are off the course, and those that follow a lasting jump."""
    strays, leaps = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    joined = rows.joined()
    if not (np.diff(np.flatnonzero(np.r_[True, ~joined, True])) >= 8).any():
        return strays, leaps
    clock = Clock.of(rows.times, joined)
    columns = (each for i in range(n) for each in _continuous(rows.states[:, i], angles.get(i)))
    found, stirred = [], np.zeros(len(rows), bool)
    for glitches, marked in (find_glitches(column, clock) for column in columns):
        found += [glitches] if glitches else []
        stirred[marked] = True
    if not found:
        return strays, leaps
    # An impact is real: it makes a velocity jump, but it also leaves a kink in the position.
    kinks = np.zeros(len(rows))
    for each in found:
        np.maximum.at(kinks, each.rows[each.is_kink], each.prominence[each.is_kink, None])
    pushed = _abrupt(rows.states[:, n:], joined)
    for each in found:
        is_false = kinks[each.rows].max(axis=1) < each.prominence / 10
        is_false &= each.is_sheer | ~stirred[each.rows].any(axis=1)  # a close encounter stirs several columns
        returns = ~each.strays[:, [0, -1]].any(axis=1) & (each.jump == 0)
        is_false &= returns | ~pushed[each.rows].any(axis=1)
        strays[each.rows[each.strays & is_false[:, None]]] = True
        jumped = is_false & (each.jump != 0)
        leaps[each.rows[jumped, -1]] = True
        for first, last in _excursions(each.rows[jumped, -1], each.jump[jumped], clock.starts):
            strays[first:last] = True
    if leaps.any():  # a tracker that has lost its target may hold one value
        edges = np.union1d(clock.starts, np.flatnonzero(leaps))
        states = rows.states[:, :n]
        is_held = (np.maximum.reduceat(states, edges[:-1]) == np.minimum.reduceat(states, edges[:-1])).all(
            axis=1
        )
        strays |= np.repeat(
            is_held & (leaps[edges[:-1]] | np.append(leaps[edges[1:-1]], False)), np.diff(edges)
        )
    return strays, leaps


def _continuous(values: np.ndarray, period: float | None) -> list[np.ndarray]:
    """A column, or its cosine and sine if it is an angle or wraps around like one."""
    values = np.ascontiguousarray(values)
    low, high = values.min(), values.max()
    for turn in (1, math.tau, 360):
        fills = high - low > 0.85 * turn and (0 <= low <= high <= turn or max(-low, high) <= turn / 2)
        if period is None and fills and np.abs(np.diff(values)).max() > 0.8 * turn:
            period = turn
    return [values] if period is None else [wave(math.tau / period * values) for wave in (np.cos, np.sin)]


def _excursions(rows: np.ndarray, sizes: np.ndarray, starts: np.ndarray) -> list[tuple[int, int]]:
    """The stretches from one jump to the next that are brief, or that the second jump undoes."""
    found: list[tuple[int, int]] = []
    pieces = np.searchsorted(starts, rows, side="right")
    for i, j in pairwise(range(len(rows))):
        if pieces[i] == pieces[j] and not (found and found[-1][1] == rows[i]):
            earlier = max(starts[pieces[i] - 1], rows[i - 1] if i else 0)
            later = min(starts[pieces[i]], rows[j + 1] if j + 1 < len(rows) else starts[-1])
            length = rows[j] - rows[i]
            is_undone = abs(sizes[i] + sizes[j]) < abs(sizes[i]) / 2
            # Jumps to and fro at like intervals are a motion, such as a velocity between two walls.
            if (length <= _FEW or is_undone) and 4 * length < later - earlier:
                found.append((rows[i], rows[j]))
    return found


def _abrupt(inputs: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """The rows beside a step in an input, after which the state may do anything."""
    moves = np.abs(np.diff(inputs, axis=0))
    steps = (moves > 5 * np.median(moves[joined], axis=0)).any(axis=1) & joined
    return np.append(steps, False) | np.append(False, steps)


def _zeros(rows: Rows, n: int) -> np.ndarray:
    """Runs of rows that are all zero, unless the motion was heading there or had died away."""
    states = rows.states[:, :n]
    zeros = states[:, 0] == 0
    zeros[zeros] = ~states[zeros].any(axis=1)
    if n < 2 or len(rows) < 2 * _FEW or not zeros.any() or zeros.all():
        return np.zeros(len(rows), bool)
    joined = np.append(False, rows.joined())
    firsts = zeros & ~(np.roll(zeros, 1) & joined)
    entered = np.flatnonzero(firsts & joined & np.roll(joined, 1))
    last, earlier = states[entered - 1], states[entered - 2]
    large = np.quantile(np.abs(states[:: 1 + len(states) // 4000]), 0.9, axis=0)
    is_sudden = ((np.abs(2 * last - earlier) > np.abs(last) / 2) & (np.abs(last) > large / 10)).any(axis=1)
    run = np.cumsum(firsts)
    return zeros & np.isin(run, run[entered[is_sudden]])
