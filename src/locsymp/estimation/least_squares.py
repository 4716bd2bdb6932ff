"""The Levenberg-Marquardt method, for small nonlinear problems whose weights may repeat each other.

A step δ minimises |r + J δ|² + λ |r|² |δ|², by the SVD of the Jacobian J of the residuals r.
"""

from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from locsymp.estimation.cost import Work, decomposing
from locsymp.formulas.runner import NUDGE

STALLED = 0.02  # the share of the squares that an iteration must remove, or one of the next two
MOST_ITERATIONS = 60
LEAST_ERROR = 1e-12

Evaluation = tuple[np.ndarray, Callable[[], np.ndarray]]  # the residuals, and a function for their Jacobian


def differences(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """The Jacobian by forward differences, with a last axis for the last one of `point`."""
    known = function(point)
    changes = [function(point + each) - known for each in NUDGE * np.eye(point.shape[-1])]
    return np.stack(changes, axis=-1) / NUDGE if changes else np.zeros((*known.shape, 0))


def cauchy_weights(errors: np.ndarray, width: float) -> np.ndarray:
    """For iteratively reweighted least squares: a row counts less beyond `width` times the median error."""
    errors = np.nan_to_num(errors, nan=1e30, posinf=1e30)
    return 1 / (1 + (errors / (width * np.median(errors) + LEAST_ERROR)) ** 2)


def least_squares(
    evaluate: Callable[[np.ndarray], Evaluation], weights: np.ndarray, work: Work, seconds: float
) -> Generator[None, None, np.ndarray]:
    (residuals, jacobian), damping, until, slow = evaluate(weights), 10.0, work.spent + seconds, 0
    for _ in range(MOST_ITERATIONS):
        if slow >= 3 or work.spent > until or work.left < 0 or not np.isfinite(residuals).all():
            break
        left, values, right = np.linalg.svd(
            np.nan_to_num(jacobian(), posinf=0, neginf=0), full_matrices=False
        )
        work.spent += decomposing(*left.shape)
        squares, slopes = residuals @ residuals, values * (residuals @ left)
        for _ in range(6):
            moved = weights - (slopes / (values**2 + damping * squares + 1e-300)) @ right
            yield None
            trial = evaluate(moved)
            if trial[0] @ trial[0] < squares:
                weights, (residuals, jacobian), damping = moved, trial, damping / 4
                break
            damping *= 8
        else:
            break
        slow = slow + 1 if residuals @ residuals > (1 - STALLED) * squares else 0
    return weights


def finished(blocks: Iterator[None]) -> Any:
    """What a generator returns, for work that is too short to be stopped."""
    try:
        while True:
            next(blocks)
    except StopIteration as end:
        return end.value
