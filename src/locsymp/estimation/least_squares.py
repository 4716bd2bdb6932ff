"""Levenberg-Marquardt for the few weights of outer pieces, many of which repeat each other."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from locsymp.estimation.cost import Work, factorising

STALLED = 0.02  # the share of the squares that an iteration must remove


def least_squares(
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, Callable[[], np.ndarray]]],
    weights: np.ndarray,
    work: Work,
    seconds: float,
) -> Generator[None, None, np.ndarray]:
    """By the SVD.

    `evaluate` gives the residuals, and a function for their Jacobian.
    """
    (residuals, jacobian), damping, until, slow = evaluate(weights), 1e-2, work.spent + seconds, 0
    for _ in range(60):
        if slow >= 3 or work.spent > until or work.left < 0 or not np.isfinite(residuals).all():
            break
        yield None
        left, values, right = np.linalg.svd(jacobian(), full_matrices=False)
        work.spent += 3 * factorising(*left.shape)
        squares, slopes = residuals @ residuals, values * (residuals @ left)
        for _ in range(6):
            moved = weights - (slopes / (values**2 + damping * squares * 1e3 + 1e-300)) @ right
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
