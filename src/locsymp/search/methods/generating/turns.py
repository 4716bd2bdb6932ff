"""Whole turns of angles that advance by more than half a turn in a step."""

import math
from dataclasses import replace

import numpy as np

from locsymp.search.task import DrivenPairs


def unwrapped(pairs: DrivenPairs, angles: list[int]) -> DrivenPairs:
    """With the turns that make the advance continuous across neighbouring states, whatever their times.

    The states join Prim's spanning tree one by one, and each takes the advance nearest its neighbour's.
    """
    if not angles:
        return pairs
    starts, advance = pairs.starts, (pairs.ends - pairs.starts)[:, angles]
    points = np.hstack(
        [np.delete(starts, angles, axis=1), np.cos(starts[:, angles]), np.sin(starts[:, angles])]
    )
    distance, neighbour, is_out = (
        np.full(len(pairs), math.inf),
        np.zeros(len(pairs), int),
        np.full(len(pairs), True),
    )
    turns, newest = np.zeros_like(advance), 0
    for _ in range(len(pairs) - 1):
        is_out[newest], distance[newest] = False, math.inf
        squares = np.sum((points - points[newest]) ** 2, axis=1)
        is_nearer = is_out & (squares < distance)
        distance[is_nearer], neighbour[is_nearer] = squares[is_nearer], newest
        newest = int(np.argmin(distance))
        known = neighbour[newest]
        turns[newest] = turns[known] + np.round((advance[known] - advance[newest]) / math.tau)
    ends = pairs.ends.copy()
    ends[:, angles] += math.tau * (turns - np.round(np.median(turns, axis=0)))
    return replace(pairs, ends=ends)


def samples(task_pairs: DrivenPairs, held: DrivenPairs, angles: list[int]) -> tuple[DrivenPairs, DrivenPairs]:
    """Two sets of pairs, unwrapped alike."""
    columns = ("starts", "ends", "steps", "drive")
    joined = DrivenPairs(
        **{name: np.concatenate([getattr(task_pairs, name), getattr(held, name)]) for name in columns}
    )
    both = unwrapped(joined, angles)
    return both[: len(task_pairs)], both[len(task_pairs) :]
