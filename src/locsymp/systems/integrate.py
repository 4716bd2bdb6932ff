"""Solving the true equations as accurately as float64 allows."""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.integrate import solve_ivp

from locsymp.systems.functions import Function

_TOLERANCE = 2.3e-14  # SciPy accepts no less
_BLOCK = 256  # states solved as one system; in a larger one the mean error would hide the worst


def orbits(field: Function, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The states (T, k, n) at `times` from `starts` (k, n) at time 0; fewer than T if a solution ends."""
    return _solve(field.for_rows(starts) if len(starts) > 1 else lambda y: field(y[0].copy()), starts, times)


def advance(field: Function, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each of `starts` (k, n) after its own step; NaN for a block of states in which a solution ends."""
    rates = field.for_rows(starts)
    ends = np.full_like(starts, np.nan)
    for first in range(0, len(starts), _BLOCK):
        block = slice(first, first + _BLOCK)
        # In units of its own step, every state is solved over [0, 1].
        solution = _solve(lambda y, h=steps[block, None]: h * rates(y), starts[block], np.array([0.0, 1.0]))  # type: ignore[misc]
        if len(solution) < 2:
            break
        ends[block] = solution[1]
    return ends


def _solve(rates: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    calls, budget = count(), 300_000 + 500 * len(times)

    def flat_rates(_time: float, y: np.ndarray) -> np.ndarray:
        # A stiff or discontinuous field would take for ever. NaN makes the solver stop and keep what it has.
        return rates(y.reshape(starts.shape)).ravel() if next(calls) < budget else y * np.nan

    with np.errstate(all="ignore"):
        if not np.isfinite(rates(starts)).all():
            return starts[None]
        atol = 0.01 * _TOLERANCE * (np.abs(starts).max() or 1.0)
        span = (0.0, times[-1])
        solution = solve_ivp(
            flat_rates, span, starts.ravel(), "DOP853", times[1:], rtol=_TOLERANCE, atol=atol
        )
    later = np.transpose(solution.y).reshape(-1, *starts.shape)
    finite = np.logical_and.accumulate(np.isfinite(later).all(axis=(1, 2)))
    return np.concatenate([starts[None], later[finite]])
