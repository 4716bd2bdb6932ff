"""Fewer and longer pairs, for recordings that are sampled more finely than a fit can use."""

from typing import TypeVar

import numpy as np

from locsymp.data.dataset import Pairs

AnyPairs = TypeVar("AnyPairs", bound=Pairs)

LONGEST_STRIDE = 64
SIGNAL_OVER_NOISE = 1.5
LONGEST_MOVE = 0.25  # of the data's spread
WINDOW = 100  # pairs in a row that a subset keeps together


def rows_around(pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, how many of its trajectory come before it, and how many remain from it on."""
    continues = pairs.continues()
    firsts = np.flatnonzero(~continues)
    run, rows = np.cumsum(~continues) - 1, np.arange(len(pairs))
    return rows - firsts[run], np.append(firsts[1:], len(pairs))[run] - rows


def stride_for(pairs: Pairs, noise: float, enough: int) -> int:
    """How many steps to take as one: enough to rise above the noise, or to leave about `enough` pairs."""
    _, remaining = rows_around(pairs)
    rows = np.flatnonzero(remaining >= 4)
    if len(rows) < len(pairs) / 2:
        return 1
    rows = rows[:: 1 + len(rows) // 5000]
    stride = 1
    while stride < min(LONGEST_STRIDE, np.median(remaining) / 4):
        starts = rows[remaining[rows] >= stride]
        move = np.sqrt(np.mean((pairs.ends[starts + stride - 1] - pairs.starts[starts]) ** 2))
        is_drowned = move < min(SIGNAL_OVER_NOISE * noise, 2 * LONGEST_MOVE)
        if not is_drowned and (2 * move > LONGEST_MOVE or len(pairs) <= stride * enough):
            break
        stride += 1
    return stride


def strided(pairs: Pairs, stride: int, enough: int) -> Pairs:
    """Pairs `stride` steps apart, each with the mean of those steps.

    Each trajectory gives interleaved ones that begin at its first few states, until there are `enough`.
    """
    if stride == 1:
        return pairs
    before, remaining = rows_around(pairs)
    phases = range(min(stride, -(-enough * stride // len(pairs))))
    rows = np.concatenate(
        [np.flatnonzero((before % stride == phase) & (remaining >= stride)) for phase in phases]
    )
    steps = np.mean([pairs.steps[rows + ahead] for ahead in range(stride)], axis=0)
    return Pairs(pairs.starts[rows], pairs.ends[rows + stride - 1], steps)


def subset(pairs: AnyPairs, enough: int) -> AnyPairs:
    """About `enough` pairs, in windows spread evenly over all of them."""
    return pairs[subset_rows(len(pairs), enough)]


def subset_rows(count: int, enough: int) -> np.ndarray:
    if count <= 1.5 * enough:
        return np.arange(count)
    window = max(1, min(WINDOW, enough // 20))
    firsts = np.linspace(0, count - window, enough // window).astype(int)
    return (firsts[:, None] + np.arange(window)).ravel()


def spaced_rows(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` rows, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)
