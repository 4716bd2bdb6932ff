"""First estimates of the velocities that a record of positions lacks."""

from dataclasses import replace

import numpy as np

from locsymp.data.dataset import Dataset, Pairs
from locsymp.errors import InputError

FEWEST_STATES = 4
DEGREE = 12


def rates(times: np.ndarray, states: np.ndarray, degree: int = DEGREE, window: int = 0) -> np.ndarray:
    """Of the polynomial through the `degree` + 1 states around each, or of least squares through `window`.

    >>> t = np.array([0, 1, 3, 4.0])
    >>> rates(t, t[:, None] ** 2).round(9).ravel() + 0
    array([0., 2., 6., 8.])
    """
    count = min(len(times), max(window, degree + 1))
    degree, result = min(degree, count - 1), np.empty_like(states)
    for first in range(0, len(times), 4096):
        rows = np.arange(first, min(first + 4096, len(times)))
        near = np.clip(rows - count // 2, 0, len(times) - count)[:, None] + np.arange(count)
        middle, half = (
            (times[near[:, -1]] + times[near[:, 0]]) / 2,
            (times[near[:, -1]] - times[near[:, 0]]) / 2,
        )
        basis, factor = np.linalg.qr(
            np.polynomial.chebyshev.chebvander((times[near] - middle[:, None]) / half[:, None], degree)
        )
        series = np.linalg.solve(factor, basis.mT @ (states[near] - states[rows, None]))
        slopes = np.polynomial.chebyshev.chebder(series.swapaxes(0, 1))
        result[rows] = (
            np.polynomial.chebyshev.chebval(((times[rows] - middle) / half)[:, None], slopes, tensor=False)
            / half[:, None]
        )
    return result


def completed(data: Dataset, degree: int = DEGREE, window: int = 0) -> Dataset:
    """The data with a velocity for each position, after all the positions."""

    def with_rates(pairs: Pairs) -> Pairs:
        runs = [run for run in pairs.runs() if run.stop - run.start + 1 >= FEWEST_STATES]
        if not runs:
            raise InputError(
                f"data.positions_only needs trajectories of at least {FEWEST_STATES} states, for training "
                f"and for validation, to tell velocities from. Record longer ones, or give the velocities."
            )
        pairs = pairs[np.concatenate([np.arange(run.start, run.stop) for run in runs])]
        along = [rates(each.times, each.states, degree, window) for each in pairs.trajectories()]
        starts, ends = (np.vstack([each[part] for each in along]) for part in (slice(-1), slice(1, None)))
        return replace(pairs, starts=np.hstack([pairs.starts, starts]), ends=np.hstack([pairs.ends, ends]))

    return replace(
        data,
        train=with_rates(data.train),
        validation=with_rates(data.validation),
        gapped=data.gapped and with_rates(data.gapped),
        names=(*data.names, *(_rate_of(name, data.time_name) for name in data.names)),
        vectors=(*data.vectors, *(tuple(column + data.n for column in each) for each in data.vectors)),
    )


def _rate_of(name: str, time_name: str) -> str:
    stem, bracket, unit = name.partition(" (")
    return f"{stem}_dot" + (
        f"{bracket}{unit.removesuffix(')')}/{time_name.partition(' (')[2].removesuffix(')') or time_name})"
        if unit
        else ""
    )
