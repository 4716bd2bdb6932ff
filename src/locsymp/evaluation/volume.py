"""Whether the data themselves change volume, which a model that keeps it cannot follow.

Polynomials f of rising degree are fitted to (end - start) / h as a function of the midpoint of each pair, and
a step then multiplies volume by det(I + h ∇f / 2) / det(I - h ∇f / 2). Equal noise at both ends is
uncorrelated between that difference and that mean, so it does not pass for contraction, as it would in a fit
of the end on the start. The jackknife gives the errors.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from locsymp.data.dataset import Dataset, Pairs
from locsymp.estimation.polynomials import Monomials, count_up_to
from locsymp.estimation.thinning import spaced_rows

MOST_PAIRS, MOST_TERMS, HIGHEST_DEGREE = 8000, 320, 5
PARTS = 8  # of the jackknife
CLEARLY = 5  # standard errors
SLIGHT = 5e-4  # of the pace of the motion: a rate that the midpoint rule or rounding may cause
LONGEST_MOVE = 0.3  # of the data's spread, for pairs over several steps
IMITATED = 20  # a model that keeps volume errs by at least a change of length over this


@dataclass(frozen=True)
class VolumeChange:
    rate: float  # d ln V / dt, in the user's unit of time
    message: str


class Change(NamedTuple):
    """What is not clear is 0."""

    rate: float = 0.0  # the mean of d ln V / dt
    of_lengths: float = 0.0  # the typical |d ln V| / n in a step, which a density changes too

    def exceeds(self, error: float) -> bool:
        """Whether it can be true beside a model that keeps volume, and has this `error` in a step."""
        return 0 < self.of_lengths < IMITATED * error


class _Estimate(NamedTuple):
    rate: float
    error: float  # of the rate
    local: float  # the typical size of the rate at a state
    local_error: float
    misfit: float  # of the velocities, on the parts left out
    mimicry: float  # a cloud that folds or unfolds feigns a rate, at second order in the misfit beyond noise
    leverage: float  # the most that a misfit of 1 can change the rate
    pace: float  # the typical rate of the motion itself


def volume_change(data: Dataset) -> VolumeChange | None:
    """The mean rate at which the data change volume, if they clearly do."""
    if not (rate := change_in(data).rate):
        return None
    verb, change = ("contract", "halves") if rate < 0 else ("expand", "doubles")
    return VolumeChange(
        rate,
        f"The data {verb} volume: d ln V/dt is about {rate:.2g} per unit of {data.time_name}, so a volume "
        f"{change} in {math.log(2) / abs(rate):.3g}. A volume-preserving model cannot follow that, and "
        "its predictions hold only for much shorter times.",
    )


def change_in(data: Dataset) -> Change:
    parts, angles, period = [data.train, data.validation], data.angles, data.period
    with np.errstate(all="ignore"):
        estimates = sorted(
            _estimates(*_coarse_pairs(parts, angles, period), angles), key=lambda each: each.misfit
        )
    if not estimates or 2 * estimates[0].misfit ** 2 > estimates[0].pace ** 2:  # most of the motion is missed
        return Change()
    # Of the degrees that fit about equally well, the surest gives the mean.
    good = [each for each in estimates if each.misfit <= 1.5 * estimates[0].misfit]
    surest, best = min(good, key=lambda each: each.error), good[0]
    least = max(CLEARLY * surest.error, 3 * min(each.mimicry for each in good), SLIGHT * best.pace)
    rate = surest.rate * (abs(surest.rate) > least)
    local = best.local * (best.local > max(CLEARLY / 2 * best.local_error, best.mimicry, SLIGHT * best.pace))
    return Change(rate, max(abs(rate), local) * float(np.median(parts[0].steps)) / parts[0].starts.shape[1])


def _coarse_pairs(
    parts: Sequence[Pairs], angles: dict[int, float], period: float | None
) -> tuple[Pairs, np.ndarray]:
    """A limited number, over several steps where one moves little against the noise; and their drive."""
    scale = np.maximum(parts[0].spaced(MOST_PAIRS).starts.std(axis=0), 1e-300)
    scale[list(angles)] = np.array(list(angles.values())) / math.tau
    runs = [np.cumsum(~part.continues()) for part in parts]
    clocks = [np.append(0, np.cumsum(part.steps)) for part in parts]
    stride = 1 + sum(map(len, parts)) // MOST_PAIRS

    def spanning(lag: int) -> tuple[Pairs, np.ndarray]:
        found = []
        for part, run, clock in zip(parts, runs, clocks, strict=True):
            first = np.arange(0, len(part) - lag + 1, stride)
            first = first[run[first] == run[first + lag - 1]]
            last, steps, drive = (
                first + lag - 1,
                clock[first + lag] - clock[first],
                [np.zeros((len(first), 0))],
            )
            if part.inputs is not None:
                drive.append((part.inputs[first, 0] + part.inputs[last, 1]) / 2)
            if period and part.times is not None:
                phases = math.tau * (part.times[first] + steps / 2) / period
                drive += [np.cos(phases), np.sin(phases)]
            found.append((part.starts[first], part.ends[last], steps, np.column_stack(drive)))
        starts, ends, steps, given = map(np.concatenate, zip(*found, strict=True))
        return Pairs(starts, ends, steps), given

    best, lag = spanning(1), 2
    count = len(best[0])
    while len((longer := spanning(lag))[0]) > 0.8 * count:
        if np.sqrt(np.mean(((longer[0].ends - longer[0].starts) / scale) ** 2)) > LONGEST_MOVE:
            break
        best, lag = longer, 2 * lag
    return best


def _estimates(pairs: Pairs, drive: np.ndarray, angles: dict[int, float]) -> Iterator[_Estimate]:
    middles, steps = (pairs.starts + pairs.ends) / 2, pairs.steps
    velocities = (pairs.ends - pairs.starts) / steps[:, None]
    if len(pairs) < 3 * PARTS or not np.isfinite(velocities).all():
        return
    # A swing that never goes round is fitted better as a plain variable.
    angles = {
        column: period for column, period in angles.items() if np.ptp(middles[:, column]) > 0.9 * period
    }
    plain, turns = np.delete(middles, list(angles), axis=1), math.tau / np.array(list(angles.values()))
    (points, axes), given = _whitened(plain), _whitened(drive)[0]
    points = np.hstack([points, middles[:, list(angles)] * turns, given])
    velocities = np.hstack(
        [np.delete(velocities, list(angles), axis=1) @ axes, velocities[:, list(angles)] * turns]
    )
    if not velocities.any():
        return
    n, count, most = velocities.shape[1], points.shape[1] + len(angles), min(MOST_TERMS, len(pairs) // 3)
    probes = spaced_rows(len(pairs), min(max(16, 8000 // n**2), 256))
    full = 0
    for degree in range(1, HIGHEST_DEGREE + 1):
        if count_up_to(degree, count) <= most:
            full = degree
        elif degree > 3 or count_up_to(full, count) + (degree - full) * count > most:  # pure powers serve
            return
        basis = Monomials.of(
            points.shape[1], range(n - len(angles), n), range(full + 1), range(full + 1, degree + 1)
        )
        estimate = _jackknife(
            basis(points), velocities, basis.gradients(points[probes])[:, :n].mT, steps[probes]
        )
        # Data on a curve or a surface leave the slope across it to the smallest misfit.
        if not (
            math.isfinite(estimate.rate + estimate.error + estimate.misfit) and estimate.leverage < 8 * n
        ):
            return
        yield estimate


def _whitened(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Uncorrelated and of unit spread, without the directions that have none; and the matrix that does it."""
    spread, centred = states.std(axis=0), states - states.mean(axis=0)
    spread[spread <= 1e-12 * np.abs(states).max(axis=0)] = np.inf
    variances, axes = np.linalg.eigh((centred / spread).T @ (centred / spread) / len(states))
    matrix = (axes / np.sqrt(np.abs(variances)))[:, variances > 1e-10] / spread[:, None]
    return centred @ matrix, matrix


def _jackknife(
    values: np.ndarray, velocities: np.ndarray, gradients: np.ndarray, steps: np.ndarray
) -> _Estimate:
    # Parts with equal shares of the motion, or all that a damped orbit tells would lie in the first.
    motion = np.cumsum(np.sum(velocities**2, axis=1))
    edges = np.searchsorted(motion, np.linspace(0, motion[-1], PARTS + 1)[1:-1])
    parts = [slice(*ends) for ends in pairwise([0, *edges, len(values)])]
    grams = np.array([values[part].T @ values[part] for part in parts])
    moments = np.array([values[part].T @ velocities[part] for part in parts])
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)
    gram += np.diag(1e-12 * np.diag(gram) + 1e-300)
    fits = np.linalg.solve(gram - grams, moment - moments)
    halves, identity = fits.mT[:, None] @ gradients * steps[:, None, None] / 2, np.eye(velocities.shape[1])
    changes = np.linalg.slogdet(identity + halves)[1] - np.linalg.slogdet(identity - halves)[1]
    # A share of the probes is left out too: along an orbit a fitted divergence can swing widely about zero.
    kept = np.arange(len(steps)) * PARTS // len(steps) != np.arange(PARTS)[:, None]
    rates = (changes * kept).sum(axis=1) / (kept @ steps)
    misfits = np.vstack(
        [values[part] @ fit - velocities[part] for part, fit in zip(parts, fits, strict=True)]
    )
    divergence = gradients.mean(axis=0)  # as a linear function of the coefficients
    pace = np.sqrt(np.mean(velocities**2))
    return _Estimate(
        rate=float(rates.mean()),
        error=rates.std() * math.sqrt(PARTS - 1),
        local=np.median(np.abs(changes.mean(axis=0)) / steps),
        local_error=np.median(changes.std(axis=0) / steps) * math.sqrt(PARTS - 1),
        misfit=np.sqrt(np.mean(misfits**2)),
        mimicry=_beyond_noise(values @ np.linalg.solve(gram, moment) - velocities) / pace,
        leverage=np.sqrt(len(values) * np.sum(divergence * np.linalg.solve(gram, divergence))),
        pace=pace,
    )


def _beyond_noise(misfits: np.ndarray) -> float:
    """Roughly the squared length of a misfit, less its noise.

    Noise does not last from one pair to the next, and its size varies only as a Gaussian's does.
    """
    lasting = np.mean(np.sum(misfits[1:] * misfits[:-1], axis=1))
    covariance = misfits.T @ misfits / len(misfits)
    uneven = np.sum(misfits**2, axis=1).var() - 3 * np.sum(covariance**2)
    return float(max(lasting, min(math.sqrt(max(uneven, 0)), np.trace(covariance))))
