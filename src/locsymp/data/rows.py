"""From rows as they were recorded to unbroken trajectories.

Everything works on all trajectories at once, since scattered pairs are very many short ones.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from locsymp.data.options import Options
from locsymp.errors import InputError


@dataclass(frozen=True, eq=False)
class Rows:
    """States in the order of their tracks. A track is one recorded trajectory, holes and all."""

    times: np.ndarray
    states: np.ndarray  # with any inputs as further columns
    tracks: np.ndarray
    pieces: np.ndarray  # changes wherever a row must not be paired with the one before
    numbers: np.ndarray  # each row's position in the source, for `place`
    place: Callable[[int], str]
    dropped: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: np.ndarray) -> Self:
        arrays = ("times", "states", "tracks", "pieces", "numbers")
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return replace(self, **{name: getattr(self, name).take(rows, axis=0) for name in arrays})

    def joined(self) -> np.ndarray:
        """For each row but the last, whether it forms a pair with the next."""
        return _same(self.tracks) & _same(self.pieces)

    def where(self, marked: np.ndarray, most: int = 3) -> str:
        numbers = np.sort(self.numbers[marked])
        more = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
        return ", ".join(map(self.place, numbers[:most].tolist())) + more

    def without(self, marked: np.ndarray, why: str) -> Self:
        if not marked.any():
            return self
        self.dropped.append(f"Dropped {counted(marked.sum(), 'row')} {why}: {self.where(marked)}.")
        return self[~marked]

    def broken_before(self, marked: np.ndarray) -> Self:
        if not marked.any():
            return self
        return replace(self, pieces=np.cumsum(marked | np.append(False, ~_same(self.pieces)), dtype=np.int32))


def _same(values: np.ndarray) -> np.ndarray:
    return values[1:] == values[:-1]


def is_complete(states: np.ndarray) -> np.ndarray:
    """Whether each row is finite; quicker than `all` along a short axis."""
    complete = np.ones(len(states), bool)
    complete[np.flatnonzero(~np.isfinite(states).ravel()) // states.shape[1]] = False
    return complete


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def clean(rows: Rows, options: Options, windows: Sequence[tuple[float, float]], source: str) -> Rows:
    """Keep the rows that can be paired, and record in `dropped` what became of the others."""
    missing = ~(np.isfinite(rows.times) & is_complete(rows.states))
    rows = rows.broken_before(missing)
    if windows:
        rows = _inside(rows, windows, source)
        missing = ~is_complete(rows.states)
    rows = rows.without(missing, "with missing values")
    if len(rows) > 1:
        rows = _cut_at_gaps(_in_order(rows, options.bad_times, source), options.max_gap)
    return paired(rows, source)


def paired(rows: Rows, source: str) -> Rows:
    """Those that have a neighbour."""
    joined = rows.joined()
    if not joined.any():
        raise InputError(
            " ".join([f"There are no two successive states in {source} to learn from.", *rows.dropped])
            + " Check data.time, data.state and data.group."
        )
    return rows.without(~(np.append(joined, False) | np.append(False, joined)), "with no neighbour to pair")


def _inside(rows: Rows, windows: Sequence[tuple[float, float]], source: str) -> Rows:
    """The rows within the windows, each window a track of its own."""
    window = np.full(len(rows), -1)
    for index, (start, end) in enumerate(windows):
        window[(start <= rows.times) & (rows.times <= end)] = index
    if outside := int(np.sum(window < 0)):
        rows.dropped.append(f"Dropped {counted(outside, 'row')} outside data.windows.")
    for index in np.flatnonzero(np.bincount(window + 1, minlength=len(windows) + 1)[1:] < 2).tolist():
        raise InputError(
            f"The window {list(windows[index])} holds fewer than two rows of {source}, whose times run from "
            f"{np.fmin.reduce(rows.times):.12g} to {np.fmax.reduce(rows.times):.12g}. Correct data.windows."
        )
    rows = replace(rows, tracks=rows.tracks * len(windows) + window)[window >= 0]
    return rows[np.argsort(rows.tracks, kind="stable")]


def _in_order(rows: Rows, bad_times: str, source: str) -> Rows:
    """The rows with times that increase along every track."""
    if not _stalls(rows).any():
        return rows
    if bad_times == "sort":
        rows = rows[np.lexsort((rows.times, rows.tracks))]
    repeats = _stalls(rows) & np.append(False, _same(rows.times))
    repeats[repeats] = (rows.states[repeats] == rows.states[np.flatnonzero(repeats) - 1]).all(axis=1)
    rows = rows.without(repeats, "that exactly repeat the one before")
    stalls = _stalls(rows)
    if not stalls.any():
        return rows
    if bad_times == "split":
        rows.dropped.append(f"Began a new trajectory where time does not advance: {rows.where(stalls)}.")
        return replace(rows, tracks=np.cumsum(stalls | np.append(False, ~_same(rows.tracks))))
    if bad_times == "refuse":
        raise InputError(_complaint(rows, stalls, source))
    # Nothing says which of two states with one time is the true one, so both go.
    clashes = stalls & np.append(False, _same(rows.times))
    rows = rows.without(clashes | np.append(clashes[1:], False), "with one time but different states")
    strays = np.zeros(len(rows), bool)
    for track in np.unique(rows.tracks[_stalls(rows)]):
        first, last = np.searchsorted(rows.tracks, [track, track + 1])
        strays[first:last] = ~_longest_increasing(rows.times[first:last])
    return rows.without(strays, "out of order in time")


def _stalls(rows: Rows) -> np.ndarray:
    return np.append(False, (rows.times[1:] <= rows.times[:-1]) & _same(rows.tracks))[: len(rows)]


def _complaint(rows: Rows, stalls: np.ndarray, source: str) -> str:
    row = np.flatnonzero(stalls)[rows.numbers[stalls].argmin()]
    before, here = (rows.place(int(number)) for number in rows.numbers[row - 1 : row + 1])
    earlier, later = rows.times[row - 1 : row + 1]
    fault = (
        f"The time {later:.15g} at {here} of {source} conflicts with {before}: same time, another state."
        if earlier == later
        else f"Time runs backward at {here} of {source}: {later:.15g} follows {earlier:.15g}."
    )
    rest = stalls & (np.arange(len(rows)) != row)
    others = f" It also fails to advance at {rows.where(rest)}." if rest.any() else ""
    return f"{fault}{others}\n{_remedy(rows, stalls)}"


def _remedy(rows: Rows, stalls: np.ndarray) -> str:
    """Only what suits the pattern of the faults, since the other settings would give wrong data or none."""
    group = "name the column that tells them apart with data.group"
    ordered = rows[np.lexsort((rows.times, rows.tracks))]
    if 4 * np.count_nonzero(stalls[1:] & _same(rows.times)) > len(rows):
        return (
            f"Many rows share their time. If they are different bodies, {group}, or add one. If they are one "
            "motion on a coarse clock, give the time between rows as data.tau, in place of any data.time."
        )
    sort = "Set data.bad_times=sort if the rows are in another order."
    split = f"If these are several trajectories, set data.bad_times=split, or {group}."
    if 4 * np.count_nonzero(_stalls(ordered)) > len(rows):
        return f"The same times come again and again. {split}"
    if 4 * np.count_nonzero(stalls) > len(rows):
        return f"{sort} If they are several trajectories, {group}."
    return f"Set data.bad_times=drop to drop such rows. {sort} {split}"


def _longest_increasing(times: np.ndarray) -> np.ndarray:
    """Mark the most rows that are in order, so that one wild stamp costs one row and not all after it."""
    # Patience sorting from the end, which prefers the earlier of two rows that would both do.
    piles: list[float] = []
    heights = np.empty(len(times), int)
    for row, time in reversed(list(enumerate((-times).tolist()))):
        heights[row] = height = bisect_left(piles, time)
        piles[height : height + 1] = [time]
    kept, wanted = np.zeros(len(times), bool), len(piles) - 1
    for row, height in enumerate(heights.tolist()):
        if height == wanted:
            kept[row], wanted = True, wanted - 1
    return kept


def _cut_at_gaps(rows: Rows, max_gap: float | None) -> Rows:
    joined = rows.joined()
    steps = np.diff(rows.times)
    steps = steps if joined.all() else steps[joined]
    if not len(steps) or (max_gap is None and steps.max() <= 1.5 * steps.min()):
        return rows
    longest = _longest_steps(steps, rows.tracks[1:][joined]) if max_gap is None else max_gap * (1 + 1e-9)
    gaps = np.zeros(len(rows), bool)
    gaps[1:][joined] = steps > longest
    if not gaps.any():
        return rows
    rows.dropped.append(
        f"Made no pair across {counted(gaps.sum(), 'gap')} of {steps[steps > longest].min():.3g} or more "
        f"in time (data.max_gap sets the longest step), before {rows.where(gaps)}."
    )
    return rows.broken_before(gaps)


def _longest_steps(steps: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """For each step, the length past which it is a gap. A long track has its own, short ones share one."""
    edges = np.flatnonzero(np.r_[True, ~_same(tracks), True])
    if len(edges) > len(steps):  # separate pairs
        return np.full(len(steps), np.inf)
    longest = np.full(len(steps), _longest_step(steps))
    if len(edges) > 2:
        for first, last in pairwise(edges.tolist()):
            if last - first >= 20:
                longest[first:last] = _longest_step(steps[first:last])
    return longest


def _longest_step(steps: np.ndarray) -> float:
    """On a steady clock one lost sample is a gap; on an uneven one it takes three long steps."""
    ordered = np.sort(steps)
    short, usual, long = (ordered[int(share * (len(steps) - 1))] for share in (0.1, 0.5, 0.9))
    is_steady = len(steps) >= 10 and long - short < 0.25 * usual
    return 1.5 * usual if is_steady else 3 * long
