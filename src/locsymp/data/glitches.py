"""Finding where one recorded variable leaves its course abruptly, without a model of that course.

The k-th difference of k + 1 successive rows says how far the last misses what the others foretell. A glitch
makes a few such windows loud, with a cliff down to the usual level on either side. Real motion does not:
a close encounter announces itself, and a map or noise is loud throughout.
"""

from dataclasses import dataclass
from math import factorial
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

# In units of the median window, which for Gaussian noise is 0.67 of a standard deviation.
LOUD, CLIFF, PEAK, SHEER, EVIDENT = 4, 8, 12, 30, 300
HIGHEST_ORDER = 4
REACH = 30  # windows on either side that set the usual level
_SAMPLE, _BATCH = 4000, 20_000


@dataclass(frozen=True, eq=False)
class Clock:
    """The rows' times, in the form that differences need. Lists go by the order of the difference."""

    times: np.ndarray
    starts: np.ndarray  # of the unbroken pieces, and then the number of rows
    whole: list[np.ndarray]  # which windows lie within one piece
    sample: np.ndarray  # of those that do at every order
    spans: list[np.ndarray] | None  # None for even steps
    gains: list[np.ndarray] | None

    @classmethod
    def of(cls, times: np.ndarray, joined: np.ndarray) -> Self:
        whole = [np.ones(len(times), bool)]
        for order in range(HIGHEST_ORDER):
            whole.append(whole[-1][:-1] & joined[order:])
        sample = np.flatnonzero(whole[-1])
        sample = sample[:: 1 + len(sample) // _SAMPLE]
        starts, steps = np.flatnonzero(np.r_[True, ~joined, True]), np.diff(times)
        if not (whole[2] & (np.abs(np.diff(steps)) > 1e-6 * steps[1:])).any():
            return cls(times, starts, whole, sample, None, None)
        steps = np.where(joined, steps, np.median(steps[sample])) / np.median(steps[sample])
        usual, zigzag = uniform_filter1d(steps, 15), 1.0 - 2 * (np.arange(len(times)) % 2)
        spans, gains = [np.zeros(len(times))], [np.ones(0)]
        for order in range(1, HIGHEST_ORDER + 1):
            spans.append(spans[-1][:-1] + steps[order - 1 :])
            zigzag = np.diff(zigzag) / spans[-1]
            # Neither short steps, which magnify noise, nor long ones, which miss curvature, may stand out.
            gains.append(
                np.minimum(2**order / np.abs(zigzag), factorial(order) * usual[: len(zigzag)] ** order)
            )
        return cls(times, starts, whole, sample, spans, gains)

    def quietest(self, values: np.ndarray) -> tuple[int, np.ndarray, float]:
        """The order that foretells best, the size of each of its windows, and their median."""
        rows = self.sample[:, None] + np.arange(HIGHEST_ORDER + 1)
        orders = range(1, HIGHEST_ORDER + 1)
        median, order = min((float(np.median(self._sizes(values, rows, k)[:, 0])), k) for k in orders)
        sizes = self._sizes(values, None, order)
        sizes[~self.whole[order]] = 0
        return order, sizes, median

    def _sizes(self, values: np.ndarray, rows: np.ndarray | None, order: int) -> np.ndarray:
        """Of the windows in all rows, or in each of some short stretches of them."""

        def part(array: np.ndarray, lost: int) -> np.ndarray:
            return array if rows is None else array[rows[:, : rows.shape[1] - lost]]

        values = part(values, 0)
        for k in range(1, order + 1):
            values = np.diff(values) if self.spans is None else np.diff(values) / part(self.spans[k], k)
        return np.abs(values if self.gains is None else values * part(self.gains[order], order))


class Runs(NamedTuple):
    """Runs of loud windows that end in cliffs."""

    first: np.ndarray
    last: np.ndarray
    at_start: np.ndarray  # of its piece, so that there is no cliff on that side
    at_end: np.ndarray
    edge: np.ndarray  # the lower of its cliffs
    foot: np.ndarray  # the most that the windows beyond them reach
    peak: np.ndarray
    calm: np.ndarray  # the usual level around it


class Glitches(NamedTuple):
    """One entry for each abrupt event in one variable."""

    rows: np.ndarray  # (events, REACH): from the last row before it to the first after it, then repeated
    strays: np.ndarray  # which of those rows are off the course
    jump: np.ndarray  # by how much the value jumps and stays; else 0
    is_kink: np.ndarray  # the rate changes abruptly, but the value keeps its course
    is_sheer: np.ndarray  # its cliffs are too high for any motion
    prominence: np.ndarray


def find_glitches(values: np.ndarray, clock: Clock) -> tuple[Glitches | None, np.ndarray]:
    """The events, and the rows at which the variable is stirred without one."""
    order, sizes, median = clock.quietest(values)
    floor = _resolution(values, clock.sample) * max(1, 2**order / 8)
    stirred = np.flatnonzero(sizes > PEAK / 2 * max(median, floor))
    peaks = stirred[sizes[stirred] > PEAK * max(median, floor)]
    around = peaks[:, None] + np.arange(-order, order + 1)
    peaks = peaks[sizes[peaks] == sizes.take(around, mode="clip").max(axis=1)]
    if not len(peaks):
        return None, stirred + order // 2
    batches = np.array_split(peaks, 1 + len(peaks) // _BATCH)
    found = [_runs(sizes, each, clock, order, median, floor) for each in batches]
    runs = Runs(*map(np.concatenate, zip(*found, strict=True)))
    glitches = _judged(values, clock, order, runs)

    # What the record does now and then as it moves is no glitch, unless it comes from nowhere.
    is_glitch = glitches.strays.any(axis=1) | (glitches.jump != 0)
    is_natural = clock.whole[order].copy()
    windows = np.minimum(runs.first[:, None] + np.arange(REACH), runs.last[:, None])
    is_natural[windows[is_glitch]] = False
    common, rare = np.quantile(sizes[is_natural], [0.99, 0.999]) if is_natural.any() else (np.inf, np.inf)
    is_eventful = common > PEAK / 2 * median  # unlike noise, so that its rarest moments count too
    precedent = 2 * (rare if is_eventful else common)
    is_evident = (runs.edge > EVIDENT * np.maximum(runs.foot, runs.calm)) & (median > 0)
    # Where sheer glitches abound, what looks natural is only those that run into each other.
    sheer = is_glitch & glitches.is_sheer
    if np.sum(runs.last[sheer] - runs.first[sheer] + 1) > np.count_nonzero(
        sizes[is_natural] > SHEER * median
    ):
        is_evident |= sheer & (median > 0) & (sheer.sum() >= 10)
    kept = glitches.is_kink | is_evident | (runs.edge > precedent)
    stirred = np.setdiff1d(stirred, windows[kept & is_glitch])
    return Glitches(*(each[kept] for each in glitches)), stirred + order // 2


def _resolution(values: np.ndarray, sample: np.ndarray) -> float:
    """The least change that means anything: a digit of a rounded record, or a small part of its range."""
    rows = values[sample[:, None] + np.arange(3)]
    low, middle, high = np.quantile(rows[:, 0], [0.1, 0.5, 0.9])
    if low == high:  # nearly always at rest, so that nothing says what its motion is like
        return np.inf
    least = digit = max(1e-5 * (high - low), 1e-14 * abs(middle))
    for order in (1, 2):
        changes = np.abs(np.diff(rows, order))
        if 0.02 < np.mean(changes <= 1e-4 * least) < 1 and (changes > least).any():
            digit = max(digit, changes[changes > least].min())
    return float(digit)


def _runs(
    sizes: np.ndarray, peaks: np.ndarray, clock: Clock, order: int, median: float, floor: float
) -> Runs:
    piece = np.searchsorted(clock.starts, peaks, side="right") - 1
    lowest, highest = clock.starts[piece], clock.starts[piece + 1] - 1 - order
    windows = peaks[:, None] + np.arange(-REACH, REACH + 1)
    inside = (lowest[:, None] <= windows) & (windows <= highest[:, None])
    near = np.where(inside, sizes.take(windows, mode="clip"), np.nan)
    local = np.fmax(_median(near[:, :REACH], 20), _median(near[:, REACH + 1 :], 20))
    local = np.fmax(np.fmax(local, _median(near, 5 * order)), np.nanmin(near, axis=1)).clip(floor)
    calm, peak = np.maximum(local, median), sizes[peaks]

    loud = near > np.maximum(LOUD * calm, peak / 100)[:, None]
    loud[:, 1:-1] |= loud[:, :-2] & loud[:, 2:]  # a glitch may cancel within one window
    left, right = np.argmin(loud[:, REACH::-1], axis=1), np.argmin(loud[:, REACH:], axis=1)

    def at(distance: int) -> np.ndarray:
        """(2, runs): the windows so far out from either end, and NaN beyond the piece."""
        columns = np.array([REACH - left + 1 - distance, REACH + right - 1 + distance]).clip(0, 2 * REACH)
        return near[np.arange(len(peaks)), columns]

    is_end, feet = np.isnan(at(1)), np.fmax(at(1), at(2))
    edge, foot = np.fmin(*np.where(is_end, np.nan, at(0))), np.fmin(*feet)
    local = np.fmax(local, _median(np.where(loud, np.nan, near), 1))
    is_announced = np.where(is_end.any(axis=0), foot > CLIFF * local, foot > LOUD * local)
    is_cliff = (edge > CLIFF * calm) & ~(at(0) < 2 * at(1)).any(axis=0)
    # Anything but a single spike or jump between two courses could be a brisk motion, unless it is sheer.
    is_single = ~is_end.any(axis=0) & (left + right <= order + 2)
    is_cliff &= is_single | ~(at(0) < CLIFF * feet).any(axis=0)
    is_short = (left > 0) & (right > 0) & (left + right < REACH - order) & (highest - lowest >= 3)
    kept = (peak > PEAK * calm) & is_cliff & (~is_announced | (edge > 3 * SHEER * np.fmax(*feet))) & is_short
    first, last = peaks - left + 1, peaks + right - 1
    kept[kept] = np.diff(first[kept], prepend=-1) != 0  # a run may have several peaks
    return Runs(*(each[kept] for each in (first, last, *is_end, edge, foot, peak, calm)))


def _median(rows: np.ndarray, least: int) -> np.ndarray:
    """Of the numbers in each row, and NaN where there are fewer than `least`."""
    counts = np.isfinite(rows).sum(axis=1)
    return np.where(counts >= least, np.sort(rows, axis=1)[np.arange(len(rows)), counts // 2], np.nan)


def _judged(values: np.ndarray, clock: Clock, order: int, runs: Runs) -> Glitches:
    """Compare the rows of each run with the courses that lead into it and out of it."""
    before = np.where(runs.at_start, runs.first, runs.first + order - 1)
    after = np.maximum(before, np.where(runs.at_end, runs.last + order, runs.last + 1))
    rows, length = np.minimum(before[:, None] + np.arange(REACH), after[:, None]), after - before

    def misses(points: int) -> np.ndarray:
        ahead = _off_course(values, clock.times, before[:, None] - np.arange(points), rows)
        behind = _off_course(values, clock.times, after[:, None] + np.arange(points), rows)
        return np.array(
            [np.where(runs.at_start[:, None], behind, ahead), np.where(runs.at_end[:, None], ahead, behind)]
        )

    # A step that only lies between those of the two courses is a kink. A curved course does not carry far.
    fine, coarse = misses(order), misses(min(order, 2))
    steps = np.diff(np.where((length <= 2)[:, None], fine, coarse))
    excess = np.median([*steps, 0 * steps[0]], axis=0)
    each = np.arange(len(rows))
    edge = np.minimum(
        np.abs(fine[0, :, 1]), np.abs(fine[1, each, length - 1])
    )  # as the steps' lengths have it
    excess[np.abs(excess) < np.maximum(edge / 2, LOUD * runs.calm)[:, None]] = 0
    returns = (excess > 0).any(axis=1) & (excess < 0).any(axis=1)
    # At a piece's end there is one course, and after a kink the miss keeps growing.
    off = np.abs(fine).min(axis=0)
    inner, outer = (np.where(runs.at_start, length - k, k).clip(0) for k in (1, 2))
    is_end = runs.at_start | runs.at_end
    is_stray = np.where(is_end, (off[each, outer] < 1.5 * off[each, inner]) & (length <= 12), returns)
    strays = is_stray[:, None] & (off > np.maximum(runs.edge / 10, LOUD * runs.calm)[:, None])
    is_jump = ~is_end & (length == 1) & (np.abs(excess[:, 0]) > runs.peak / 2**order)
    # A sharp turn that is sampled coarsely can pass for a small jump, but it stirs the windows around it.
    is_sheer = runs.edge > SHEER * runs.foot
    is_jump &= is_sheer | (edge > 2 * _pace(values, before, after))
    jump = np.where(is_jump, excess[:, 0], 0)
    is_kink = np.where(is_end, ~is_stray, ~excess.any(axis=1))
    return Glitches(rows, strays, jump, is_kink, is_sheer, runs.peak / runs.calm)


def _pace(values: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The larger of the moves on either side of each event."""
    ends, beyond = values[[before, after]], values.take([before - 1, after + 1], mode="clip")
    return np.abs(ends - beyond).max(axis=0)


def _off_course(values: np.ndarray, times: np.ndarray, known: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By how much the `rows` of each event miss the polynomial through its `known` rows."""
    nodes, misses = times.take(known, mode="clip"), values[rows]
    for i in range(known.shape[1]):
        term = values.take(known[:, i : i + 1], mode="clip")
        for j in set(range(known.shape[1])) - {i}:
            term = term * (times[rows] - nodes[:, j : j + 1]) / (nodes[:, i] - nodes[:, j])[:, None]
        misses = misses - term
    return misses
