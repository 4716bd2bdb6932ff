"""Ridge regression on random Fourier features, whose number, frequency and ridge validation chooses.

    f(z) = Σ_j w_j sin(ω_j · z + φ_j),    ω_j Gaussian and φ_j uniform, both fixed.

With many features this is regression with a Gaussian kernel.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.linalg import lapack

from locsymp.estimation.cost import Work, factorising, ridge_regression

RIDGES = 10.0 ** np.arange(-1, -14, -1)  # relative to the norm of the design
NEAR = 3  # ridges that a large layer tries
LARGEST_SUM = 3e4  # of weights times neurons, over the targets; cancelling more would spoil the inverse
SMALL_LAYER, LARGE_LAYER = 200, 2200
GROWTH = 2.25  # of a layer, from one fit to the next
WIDER = 1.6  # the factor between the frequencies that are tried
PAYS = 0.8  # the share of the error that may remain, for more work to have been worth it
ENOUGH = 1e-10  # an error of a step that no rollout will show
BLOCK = 32  # columns that LAPACK reflects at once

Rows = tuple[np.ndarray, np.ndarray]  # a design and its target


class Solution(NamedTuple):
    weights: np.ndarray
    error: float  # on the held-out rows
    about: Any = None
    ridge: float = 0.0


def triangle(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """R of [design, target], which poses the same problem in fewer rows.

    Normal equations would lose digits.
    """
    matrix = np.empty((len(design), design.shape[1] + 1), order="F")
    matrix[:, :-1], matrix[:, -1] = design, target
    size = min(matrix.shape)
    return np.triu(lapack.dgeqrt(min(BLOCK, size), matrix, overwrite_a=True)[0][:size]) if size else matrix


def merged(factor: np.ndarray, rows: np.ndarray, is_triangular: bool = False) -> np.ndarray:
    """R of a square triangle on top of further `rows`."""
    return lapack.dtpqrt(len(rows) * is_triangular, min(BLOCK, len(factor)), factor, rows)[0]


def ridge(fitted: Rows, checked: Rows, work: Work, free: int = 0) -> Solution:
    """The weights that do best on the `checked` rows. The ridge spares the first `free` columns."""
    work.spent += factorising(*fitted[0].shape)
    return best_ridge(triangle(*fitted), checked, work, free)


def best_ridge(factor: np.ndarray, checked: Rows, work: Work, free: int = 0, near: float = 0.0) -> Solution:
    """The same from the `triangle`. Given a smaller layer's ridge, it tries only a few from there down."""
    is_sound = np.isfinite(checked[1])  # a frame may fail outside the training data
    held, held_target = checked[0][is_sound], checked[1][is_sound]
    ridges = RIDGES[near >= RIDGES][:NEAR] if near else RIDGES
    work.spent += ridge_regression(0, held.shape[1], len(ridges))
    if not (len(held) and np.isfinite(factor).all()):
        return Solution(np.zeros(held.shape[1]), math.inf)
    factor = _square(factor)
    own, norms = np.asfortranarray(factor[free:, free:]), np.linalg.norm(factor[:, free:-1], axis=0)
    weights = np.column_stack([_shrunk(own, each * np.linalg.norm(own[:, :-1]))[0] for each in ridges])
    cancels = np.linalg.norm(weights * norms[:, None], axis=0) > LARGEST_SUM * np.linalg.norm(factor[:, -1])
    spared = np.linalg.lstsq(factor[:free, :free], factor[:free, -1:] - factor[:free, free:-1] @ weights)[0]
    weights = np.vstack([spared, weights])
    errors = np.nan_to_num(typical(held @ weights - held_target[:, None]), nan=math.inf)
    errors[cancels] = math.inf
    if near and cancels.all():
        return best_ridge(factor, checked, work, free, near * 10**NEAR if near < RIDGES[NEAR] else 0.0)
    best = int(np.argmin(errors))
    return Solution(weights[:, best], float(errors[best]), None, ridges[best])


def likeliest(fitted: Rows, work: Work) -> Solution:
    """For errors that are white, the ridge λ of greatest marginal likelihood, which needs no validation.

    Its `error`² is the mean square, with the penalty, times det(1 + designᵀ design / λ²)^(1 / rows).
    """
    (rows, size), ridges = fitted[0].shape, np.geomspace(RIDGES[0], RIDGES[-4], 19)
    work.spent += ridge_regression(rows, size, len(ridges))
    factor, best = _square(triangle(*fitted)), Solution(np.zeros(size), math.inf)
    for each in ridges if np.isfinite(factor).all() else []:
        penalty = each * np.linalg.norm(factor[:, :-1])
        weights, diagonal = _shrunk(factor, penalty)
        error = diagonal[-1] / math.sqrt(rows) * np.exp(np.log(diagonal[:-1] / penalty).sum() / rows)
        best = Solution(weights, float(error), None, each) if error < best.error else best
    return best


def _square(factor: np.ndarray) -> np.ndarray:
    return np.pad(factor, ((0, factor.shape[1] - len(factor)), (0, 0)))


def _shrunk(factor: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
    """The w of least |design w - target|² + |penalty w|², from their triangle; and the new diagonal."""
    size = len(factor) - 1
    if not penalty:
        return np.zeros(size), np.abs(factor.diagonal())
    factor = merged(factor, penalty * np.eye(size, size + 1, order="F"), is_triangular=True)
    return lapack.dtrtrs(factor[:, :-1], factor[:-1, -1])[0], np.abs(factor.diagonal())


def typical(errors: np.ndarray) -> np.ndarray:
    """Of each column: a mean that a few rows outside the training data count in, but do not decide."""
    return np.mean(np.cbrt(np.abs(errors)), axis=0) ** 3


def most_neurons(rows: int, seconds: float) -> int:
    """How large a layer can grow, if all its fits together may take `seconds`: twice as long as the last."""
    sizes = range(25, min(rows + 25, LARGE_LAYER + 1), 25)
    return max((size for size in sizes if 2 * ridge_regression(rows, size, NEAR) < seconds), default=25)


def climbed(
    solve: Callable[[float], Solution], best: Solution, factor: float, pays: float = 1.0
) -> Generator[None, None, tuple[float, Solution]]:
    """A line search over the powers of `factor`, from the solution `best` at 1."""
    for each in 1 / factor, factor:
        place = 1.0
        for _ in range(5):
            yield None
            if not (other := solve(place * each)).error < pays * best.error:
                break
            place, best = place * each, other
        if place != 1:
            break
    return place, best


def best_layer(
    solve: Callable[[int, float], Solution], most: int, rival: float = math.inf
) -> Generator[None, None, Solution]:
    """`solve(neurons, frequency)` climbs to the best frequency on a small layer.

    That then grows, while this pays and it might beat a `rival`'s error.
    """
    size = min(SMALL_LAYER, most // 2 + 1)
    frequency, best = yield from climbed(lambda each: solve(size, each), solve(size, 1.0), WIDER)

    while size < PAYS * most and ENOUGH < best.error < 1000 * rival:
        size, before = most if GROWTH * size > PAYS * most else int(GROWTH * size), best.error
        # More neurons can afford to be narrower. Only small layers are cheap enough to try both.
        for each in (
            (frequency, frequency * WIDER) if size < most / GROWTH**1.5 else (frequency * WIDER**0.5,)
        ):
            yield None
            if (other := solve(size, each)).error < best.error:
                best, frequency = other, each
        if best.error > PAYS * before:
            break
    return best


def random_layer(
    size: int, arguments: int, frequency: np.ndarray | float, seed: int, periodic: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, which are whole along the `periodic` arguments, and phases."""
    rng = np.random.default_rng(seed)
    frequencies = rng.normal(0, frequency * math.sqrt(2 / arguments), (size, arguments))
    # The jitter leaves a wide layer some neurons that depend on the angle.
    frequencies[:, periodic] = np.round(
        frequencies[:, periodic] + rng.uniform(-0.7, 0.7, (size, len(periodic)))
    )
    return frequencies, rng.uniform(0, math.tau, size)


def sines(arguments: np.ndarray, frequencies: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """By torch, whose sine is several times faster than NumPy's."""
    angles = arguments @ frequencies.T
    angles += phases
    return torch.from_numpy(angles).sin_().numpy()
