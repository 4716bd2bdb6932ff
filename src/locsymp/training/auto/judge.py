"""Judging weights by their rollouts, with nothing but the training and validation data."""

import math
from typing import NamedTuple

import numpy as np

from locsymp.kernels.machine import Machine
from locsymp.training.auto.candidate import Candidate
from locsymp.training.auto.thinning import positions

STARTS = 16
WINDOWS = 64
WINDOW_TIME = 20  # in a network's units, where states move by their spread in a time of 1
LONGEST_WINDOW = 2000
LOOKS = 200  # at each long rollout
FAR = 4  # times the reach of the data
LARGEST_DRIFT = 0.25
PRECISE = 1e-6  # an error that the tether would spoil
SUSPECT, LONGER = 100, 8  # a drift of so many times the error gets a second look, so many times as long
ESCAPE_COSTS = 10


class Verdict(NamedTuple):
    score: float  # lower is better
    error: float  # of the rollouts along the validation data, in units of the data's spread
    drift: float  # of the long rollouts from the data's surfaces, beyond the data's own scatter
    objection: str | None


def judge(candidate: Candidate, theta: np.ndarray) -> Verdict:
    error, error_of_holding = _validation_errors(candidate, theta)
    escaped, drift, steps = _long_run(candidate, theta)
    # A slow instability of a precisely fitted orbit looks harmless at first.
    is_suspect = candidate.follows_orbits and error < PRECISE and SUSPECT * error < drift <= LARGEST_DRIFT
    if is_suspect and isinstance(candidate.trainee.exact, Machine):
        later = _long_run(candidate, theta, LONGER)
        if later[1] > LARGEST_DRIFT:
            escaped, drift, steps = later
    objection = None
    if not error < 0.8 * error_of_holding:
        objection = "its rollouts along the validation data are hardly better than holding the first state"
    elif escaped > 1 or drift > LARGEST_DRIFT:
        objection = f"its rollouts leave the data within {steps:,} steps"
    # The error counts twice, so that a model that is wrong at once does not win by merely staying put.
    score = math.cbrt(error**2 * (error + drift)) * (ESCAPE_COSTS if escaped else 1)
    return Verdict(score, error, drift, objection)


def _validation_errors(candidate: Candidate, theta: np.ndarray) -> tuple[float, float]:
    """The root mean square error of rollouts along windows of the validation data, and that of not moving."""
    pairs = candidate.validation
    _, remaining = positions(pairs)
    wanted = min(WINDOW_TIME / np.median(candidate.trainee.validation.steps), LONGEST_WINDOW)
    length = max(1, int(min(wanted, np.quantile(remaining, 0.75))))
    firsts = np.flatnonzero(remaining >= length)
    firsts = firsts[:: 1 + len(firsts) // max(WINDOWS, LONGEST_WINDOW // length)]
    rows = firsts + np.arange(length)[:, None]
    states = candidate.trainee.exact.rollout(theta, pairs.starts[firsts], pairs.steps[rows])[1:]
    error, of_holding = (
        np.sqrt(np.mean((each - pairs.ends[rows]) ** 2)) for each in (states, pairs.starts[firsts])
    )
    return float(np.fmin(error, 1e100)), float(of_holding)


def _long_run(candidate: Candidate, theta: np.ndarray, longer: int = 1) -> tuple[int, float, int]:
    """How many long rollouts went far from the data, how far they drifted, and their number of steps."""
    trainee, pairs, surfaces = candidate.trainee, candidate.validation, candidate.surfaces
    between_looks = longer * (50 * min(candidate.stride, 8) if isinstance(trainee.exact, Machine) else 10)
    rows = np.unique(np.linspace(0, len(pairs) - 1, STARTS).astype(int))
    steps = np.full((LOOKS, 1), np.median(pairs.steps))
    states = trainee.exact.rollout(theta, pairs.starts[rows], steps, between_looks)
    escaped = (trainee.coverage.distance(states) > FAR * trainee.coverage.reach).any(axis=0)
    drift = 0.0
    if surfaces:
        values = surfaces(states)
        excess = np.fmin(np.abs(values - values[0]) - 4 * surfaces.scatter, 1.0).max(axis=(0, 2))
        drift = float(np.mean(np.maximum(excess, 0)))
    return int(escaped.sum()), drift, LOOKS * between_looks
