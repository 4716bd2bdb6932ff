"""Least squares for a layer of fixed random neurons, whose size, width and ridge validation chooses."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.linalg import LinAlgError, qr, svd

from locsymp.estimation.cost import OPERATIONS_A_SECOND, Work, factorising

RIDGES = 10.0 ** np.arange(-1, -13.1, -0.5)  # relative to the largest singular value
LARGEST_SUM = 3e4  # of weights times neurons, over the targets; cancelling more would spoil the inverse
SMALL_LAYER, LARGE_LAYER = 200, 1600
WIDER = 1.6

Rows = tuple[np.ndarray, np.ndarray]  # a design and its target


class Solution(NamedTuple):
    weights: np.ndarray
    error: float  # on the held-out rows
    about: Any = None


def triangle(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """R of [design, target], which poses the same problem in fewer rows.

    Normal equations would lose digits.
    """
    matrix = np.empty((len(design), design.shape[1] + 1), order="F")
    matrix[:, :-1], matrix[:, -1] = design, target
    return qr(matrix, overwrite_a=True, mode="raw", check_finite=False)[1]


def ridge(fitted: Rows, checked: Rows, work: Work, free: int = 0) -> Solution:
    """The weights that do best on the `checked` rows. The ridge spares the first `free` columns."""
    is_sound = np.isfinite(checked[1])  # a frame may fail outside the training data
    (design, target), held, held_target = fitted, checked[0][is_sound], checked[1][is_sound]
    if not (len(held) and np.isfinite(target).all()):
        return Solution(np.zeros(design.shape[1]), math.inf)
    work.spent += seconds_for(len(design) + len(held) // 4, design.shape[1])
    factor = triangle(design, target)
    try:
        left, values, right = svd(factor[free:, free:-1], full_matrices=False)
        ridges = (RIDGES * values[0]) ** 2
        weights = right.T @ ((values * (factor[free:, -1] @ left))[:, None] / (values[:, None] ** 2 + ridges))
        spared = np.linalg.lstsq(factor[:free, :free], factor[:free, -1:] - factor[:free, free:-1] @ weights)[
            0
        ]
    except (LinAlgError, ValueError):
        return Solution(np.zeros(design.shape[1]), math.inf)
    sums = np.linalg.norm(weights * np.linalg.norm(factor[:, free:-1], axis=0)[:, None], axis=0)
    weights = np.vstack([spared, weights])
    errors = np.nan_to_num(typical(held @ weights - held_target[:, None]), nan=math.inf)
    errors[1:][sums[1:] > LARGEST_SUM * np.linalg.norm(factor[:, -1])] = math.inf
    best = int(np.argmin(errors))
    return Solution(weights[:, best], float(errors[best]))


def typical(errors: np.ndarray) -> np.ndarray:
    """Of each column: a mean that a few rows outside the training data count in, but do not decide."""
    return np.mean(np.cbrt(np.abs(errors)), axis=0) ** 3


def seconds_for(rows: int, columns: int) -> float:
    return factorising(rows, columns) + 10 * min(rows, columns) ** 2 * columns / OPERATIONS_A_SECOND


def most_neurons(rows: int, seconds: float) -> int:
    """How large a layer can grow, if all its fits together may take `seconds`."""
    size = 25
    while 2 * seconds_for(rows, size + 25) < seconds and size < min(rows, LARGE_LAYER):
        size += 25
    return size


def best_layer(
    solve: Callable[[int, float], Solution], most: int, rival: float = math.inf
) -> Generator[None, None, Solution]:
    """`solve(neurons, frequency)` climbs to the best frequency on a small layer, which grows while that pays.

    It ends early if the layer has no prospect of an error below that of a `rival`.
    """
    size, frequency = min(SMALL_LAYER, most // 2 + 1), 1.0
    best = solve(size, frequency)
    for factor in 1 / WIDER, WIDER:
        for _ in range(5):
            yield None
            if not (other := solve(size, frequency * factor)).error < best.error:
                break
            best, frequency = other, frequency * factor
        if frequency != 1:
            break
    while size < most and best.error < 1000 * rival:
        size, before = most if 3 * size > most else 2 * size + size // 4, best.error
        # More neurons can afford to be narrower.
        for trial in (frequency * WIDER**0.5,) if size == most else (frequency, frequency * WIDER):
            yield None
            if (other := solve(size, trial)).error < best.error:
                best, frequency = other, trial
        if best.error > 0.8 * before:
            break
    return best


def random_layer(
    size: int, arguments: int, frequency: np.ndarray | float, seed: int, periodic: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and phases. A sum of such sines is a Gaussian kernel's regression."""
    rng = np.random.default_rng(seed)
    frequencies = rng.normal(0, frequency * math.sqrt(2 / arguments), (size, arguments))
    frequencies[:, periodic] = np.round(
        frequencies[:, periodic] + rng.uniform(-0.7, 0.7, (size, len(periodic)))
    )
    return frequencies, rng.uniform(0, math.tau, size)


def sines(arguments: np.ndarray, frequencies: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """By torch, whose sine is several times faster than NumPy's."""
    angles = arguments @ frequencies.T
    angles += phases
    return torch.from_numpy(angles).sin_().numpy()
