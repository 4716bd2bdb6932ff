"""Whether the data themselves contract or expand volume, which a model that keeps it cannot follow.

Polynomials of rising degree are fitted to (end - start) / step as a function of the midpoint of each pair.
Equal noise at both ends is uncorrelated between that difference and that mean, so it does not pass for
contraction, as it would in a fit of the end on the start. One orbit leaves the divergence of such a fit
open, so a rate must survive the loss of any part of the data, and either a change of degree or the worst
that the misfit could do to it. A cloud of states that a nonlinear flow folds or unfolds seems to change its
volume, at second order in what the polynomials miss, so a rate must exceed that too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np

from locsymp.data.dataset import Dataset, Pairs

_MOST_PAIRS = 8000
_MOST_TERMS = 320
_PARTS = 8


@dataclass(frozen=True)
class VolumeChange:
    rate: float  # d ln V / dt, in the user's unit of time
    message: str


@dataclass(frozen=True)
class _Estimate:
    rate: float
    error: float  # of the rate, from leaving out each part of the data
    misfit: float  # of the velocities, on the parts left out
    mimicry: float  # the rate that the part of the misfit which is not noise can feign
    leverage: float  # the most that a misfit of 1 can change the rate
    pace: float  # the typical rate of the motion itself


def volume_change(data: Dataset) -> VolumeChange | None:
    """The mean rate at which the data change volume, if they clearly do."""
    with np.errstate(all="ignore"):
        estimates = list(_estimates(_coarse_pairs(data), data.angles))
    rate = _clear_rate(estimates) if estimates else None
    if rate is None:
        return None
    verb, change = ("contract", "halves") if rate < 0 else ("expand", "doubles")
    return VolumeChange(
        rate,
        f"The data {verb} volume: d ln V/dt is about {rate:.2g} per unit of {data.time_name}, so a volume "
        f"{change} in {math.log(2) / abs(rate):.3g}. A volume-preserving model cannot follow that, and "
        "its predictions hold only for much shorter times.",
    )


def _clear_rate(estimates: list[_Estimate]) -> float | None:
    ranked = sorted(estimates, key=lambda each: each.misfit)
    good = [each for each in ranked if each.misfit <= 1.5 * ranked[0].misfit]
    best = min(good, key=lambda each: each.error)
    rate, size = best.rate, abs(best.rate)
    worst_bias = best.misfit * max(best.leverage, 1)  # noise causes only a small part of this
    mimicry = min(each.mimicry for each in good)
    stands_out = (
        size > max(5 * best.error, worst_bias / 50, mimicry, 5e-4 * best.pace)
        and best.misfit < 0.6 * best.pace
    )
    is_beyond_doubt = size > max(20 * best.error, 5 * worst_bias)
    is_confirmed = sum(each.rate * rate > 2 * each.error * size for each in estimates) > 1 and all(
        abs(each.rate - rate) < size / 3 + 2 * each.error for each in good + ranked[:2]
    )
    return rate if stands_out and (is_beyond_doubt or is_confirmed) else None


def _coarse_pairs(data: Dataset) -> Pairs:
    """A limited number of pairs, over several steps where single ones move little against the noise."""
    parts = [data.train, data.validation]
    scale = np.maximum(data.train.spaced(_MOST_PAIRS).starts.std(axis=0), 1e-300)
    scale[list(data.angles)] = np.array(list(data.angles.values())) / math.tau
    runs = [np.cumsum(~part.continues()) for part in parts]
    clocks = [np.append(0, np.cumsum(part.steps)) for part in parts]
    stride = 1 + sum(map(len, parts)) // _MOST_PAIRS

    def spanning(lag: int) -> Pairs:
        found = []
        for part, run, clock in zip(parts, runs, clocks, strict=True):
            first = np.arange(0, len(part) - lag + 1, stride)
            first = first[run[first] == run[first + lag - 1]]
            found.append((part.starts[first], part.ends[first + lag - 1], clock[first + lag] - clock[first]))
        return Pairs(*map(np.concatenate, zip(*found, strict=True)))

    pairs, lag = spanning(1), 2
    count = len(pairs)
    while len(longer := spanning(lag)) > 0.8 * count:
        if np.sqrt(np.mean(((longer.ends - longer.starts) / scale) ** 2)) > 0.3:
            break
        pairs, lag = longer, 2 * lag
    return pairs


def _estimates(pairs: Pairs, angles: dict[int, float]) -> Iterator[_Estimate]:
    middles, steps = (pairs.starts + pairs.ends) / 2, pairs.steps
    velocities = (pairs.ends - pairs.starts) / steps[:, None]
    if len(pairs) < 3 * _PARTS or not np.isfinite(velocities).all():
        return
    # A swing that never goes round is fitted better as a plain variable.
    angles = {
        column: period for column, period in angles.items() if np.ptp(middles[:, column]) > 0.9 * period
    }
    # In whitened coordinates, with each angle in radians. Directions without spread tell nothing.
    plain = [column for column in range(middles.shape[1]) if column not in angles]
    axes = _whitening(middles[:, plain])
    turns = math.tau / np.array(list(angles.values()))
    points = (middles[:, plain] - middles[:, plain].mean(axis=0)) @ axes
    phases = middles[:, list(angles)] * turns
    velocities = np.hstack([velocities[:, plain] @ axes, velocities[:, list(angles)] * turns])
    variables = np.hstack([points, np.sin(phases), np.cos(phases)])
    if not velocities.any():
        return
    n, k = velocities.shape[1], points.shape[1]
    probes = np.linspace(0, len(pairs) - 1, min(len(pairs), max(16, 8000 // n**2), 256)).astype(int)
    slopes = np.zeros((len(probes), variables.shape[1], n))  # of the variables, by the coordinates
    slopes[:, range(k), range(k)] = 1
    slopes[:, range(k, n), range(k, n)] = np.cos(phases[probes])
    slopes[:, range(n, 2 * n - k), range(k, n)] = -np.sin(phases[probes])
    for terms in _polynomials(variables.shape[1], min(_MOST_TERMS, len(pairs) // 3)):
        values = _monomials(terms, variables)
        gradients = _monomial_gradients(terms, variables[probes]) @ slopes
        estimate = _jackknife(values, velocities, gradients, steps[probes])
        # Data on a curve or a surface leave the slope across it to the smallest misfit.
        if not (
            math.isfinite(estimate.rate + estimate.error + estimate.misfit) and estimate.leverage < 8 * n
        ):
            return
        yield estimate


def _whitening(states: np.ndarray) -> np.ndarray:
    """The matrix that turns centred states into uncorrelated ones of unit spread."""
    if not states.size:
        return np.zeros((0, 0))
    spread = states.std(axis=0)
    spread[spread <= 1e-12 * np.abs(states).max(axis=0)] = np.inf
    scaled = (states - states.mean(axis=0)) / spread
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(states))
    return (axes / np.sqrt(np.abs(variances)))[:, variances > 1e-10] / spread[:, None]


def _polynomials(count: int, most_terms: int) -> Iterator[list[tuple[int, ...]]]:
    """Growing lists of monomials in `count` variables. Where they are too many, pure powers serve."""
    terms: list[tuple[int, ...]] = [()]
    for degree in range(1, 6):
        if math.comb(count + degree, degree) <= most_terms:
            terms = [*terms, *combinations_with_replacement(range(count), degree)]
        elif degree <= 3 and len(terms) + count <= most_terms:
            terms = [*terms, *((variable,) * degree for variable in range(count))]
        else:
            return
        yield terms


def _monomials(terms: list[tuple[int, ...]], variables: np.ndarray) -> np.ndarray:
    values: dict[tuple[int, ...], np.ndarray] = {(): np.ones(len(variables))}
    for term in terms[1:]:
        values[term] = values[term[:-1]] * variables[:, term[-1]]
    return np.array(list(values.values())).T


def _monomial_gradients(terms: list[tuple[int, ...]], variables: np.ndarray) -> np.ndarray:
    gradients = np.zeros((len(variables), len(terms), variables.shape[1]))
    for index, term in enumerate(terms):
        for position, variable in enumerate(term):
            gradients[:, index, variable] += variables[:, term[:position] + term[position + 1 :]].prod(axis=1)
    return gradients


def _jackknife(
    values: np.ndarray, velocities: np.ndarray, gradients: np.ndarray, steps: np.ndarray
) -> _Estimate:
    # Parts with equal shares of the motion, or all that a damped orbit tells would lie in the first.
    motion = np.cumsum(np.sum(velocities**2, axis=1))
    edges = np.searchsorted(motion, np.linspace(0, motion[-1], _PARTS + 1)[1:-1])
    parts = [slice(*ends) for ends in pairwise([0, *edges, len(values)])]
    grams = np.array([values[part].T @ values[part] for part in parts])
    moments = np.array([values[part].T @ velocities[part] for part in parts])
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)
    gram += np.diag(1e-12 * np.diag(gram) + 1e-300)
    fits = np.linalg.solve(gram - grams, moment - moments)
    # The midpoint rule with the Jacobian J changes volume by det(I + hJ/2) / det(I - hJ/2).
    halves = fits.swapaxes(1, 2)[:, None] @ gradients * steps[:, None, None] / 2
    identity = np.eye(velocities.shape[1])
    changes = np.linalg.slogdet(identity + halves)[1] - np.linalg.slogdet(identity - halves)[1]
    # A share of the probes is left out too: along an orbit a fitted divergence can swing widely about zero.
    kept = np.arange(len(steps)) * _PARTS // len(steps) != np.arange(_PARTS)[:, None]
    rates = (changes * kept).sum(axis=1) / (kept @ steps)
    squares = sum(
        np.sum((values[part] @ fit - velocities[part]) ** 2) for part, fit in zip(parts, fits, strict=True)
    )
    pace = np.sqrt(np.mean(velocities**2))
    divergence = gradients.mean(axis=0)  # as a linear function of the coefficients
    return _Estimate(
        rate=float(rates.mean()),
        error=rates.std() * math.sqrt(_PARTS - 1),
        misfit=math.sqrt(squares / velocities.size),
        mimicry=3 * _beyond_noise(values @ np.linalg.solve(gram, moment) - velocities) / pace,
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
