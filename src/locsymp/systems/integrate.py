"""Solving the true equations as accurately as float64 allows."""

from itertools import count

import numpy as np
from scipy.integrate import solve_ivp

from locsymp.systems.functions import StateFunction

_TOLERANCE = 2.3e-14  # SciPy accepts no less
_BLOCK = 256  # states solved as one system; in a larger one the mean error would hide the worst


def orbits(field: StateFunction, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The states (T, k, n) at `times` from `starts` (k, n) at time 0; fewer than T if a solution ends."""
    return _solve(field, starts, times)


def advance(field: StateFunction, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each of `starts` (k, n) after its own step; NaN for a block of states in which a solution ends."""
    ends = np.full_like(starts, np.nan)
    for first in range(0, len(starts), _BLOCK):
        block = slice(first, first + _BLOCK)
        solution = _solve(field, starts[block], np.array([0.0, 1.0]), time_units=steps[block, None])
        if len(solution) < 2:
            break
        ends[block] = solution[1]
    return ends


def _solve(
    field: StateFunction, starts: np.ndarray, times: np.ndarray, time_units: np.ndarray | float = 1.0
) -> np.ndarray:
    calls, budget = count(), 300_000 + 500 * len(times)

    def flat_rates(_time: float, y: np.ndarray) -> np.ndarray:
        if next(calls) > budget:  # a stiff field would take for ever; NaN stops the solver where it is
            return y * np.nan
        return (time_units * field.at(y.reshape(starts.shape))).ravel()

    with np.errstate(all="ignore"):
        if not np.isfinite(field.at(starts)).all():
            return starts[None]
        atol = 0.01 * _TOLERANCE * (np.abs(starts).max() or 1.0)
        span = (0.0, times[-1])
        solution = solve_ivp(
            flat_rates, span, starts.ravel(), "DOP853", times[1:], rtol=_TOLERANCE, atol=atol
        )
    later = np.transpose(solution.y).reshape(-1, *starts.shape)
    finite = np.logical_and.accumulate(np.isfinite(later).all(axis=(1, 2)))
    return np.concatenate([starts[None], later[finite]])
