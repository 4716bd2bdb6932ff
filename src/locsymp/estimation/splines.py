"""First estimates of the true states and their rates, with no model of the motion.

Each column is a smoothing spline of degree 5: the Kalman smoother of a thrice integrated random walk, with
the variances of greatest likelihood.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from locsymp.estimation.likelihood import Linearisation, Smoother, Variances
from locsymp.estimation.record import Record

ROWS_FOR_VARIANCES = 2000


class Splines(NamedTuple):
    states: np.ndarray  # (T, n)
    rates: np.ndarray  # (T, n)
    noise: np.ndarray  # (n,), its mean variance


def splines(record: Record) -> Splines:
    """Every column must have been measured somewhere."""
    states, rates, noise = zip(
        *(_spline(record, column) for column in range(len(record.origin))), strict=True
    )
    return Splines(np.column_stack(states), np.column_stack(rates), np.array(noise))


def _spline(whole: Record, column: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The state is the value and two derivatives, in units of the usual step."""
    seen = np.flatnonzero(whole.seen[:, column])
    states, values = np.zeros((len(whole), 3)), np.full((len(whole), 3), np.nan)
    values[:, 0] = whole.values[:, column]
    states[:, 0] = np.interp(np.arange(len(whole)), seen, values[seen, 0])
    record = replace(whole, values=values, origin=np.array([whole.origin[column], 0, 0]))

    def smoother(rows: np.ndarray, variances: Variances) -> Smoother:
        h = record.steps[rows, None, None] / whole.step
        tangents = np.eye(3) + h * np.eye(3, k=1) + h**2 / 2 * np.eye(3, k=2)
        steps = Linearisation(states[rows], states[rows], tangents, np.zeros((len(rows), 3, 0)))
        return Smoother(record[rows], steps, variances)

    rough = np.mean(np.diff(values[seen, 0], 3) ** 2) / 20 if len(seen) > 3 else 1.0
    guess = Variances.guess(record, rough, rough / 10)
    guess.process[:2] = 0
    variances = smoother(record.stretches(ROWS_FOR_VARIANCES), guess).fitted().variances
    best = smoother(np.arange(len(record)), variances)
    return best.states[:, 0], best.states[:, 1] / whole.step, float(best.noise[:, 0].mean())
