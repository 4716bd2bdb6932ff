"""Growing a generating function's layer of sines. On a smooth map the error then falls exponentially.

Where it stalls, it is noise, which the likelihood then takes over; or the structure is wrong.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from locsymp.estimation.random_features import (
    ENOUGH,
    GROWTH,
    PAYS,
    SMALL_LAYER,
    WIDER,
    Solution,
    climbed,
    most_neurons,
)
from locsymp.search.methods.generating.conjugation import Conjugation
from locsymp.search.methods.generating.pieces import FEW, with_density
from locsymp.search.methods.generating.sample import TURNS

SECONDS = 7.0  # for all the larger layers
TUNING = 1.0  # seconds, for the outer weights
NEURONS_A_VARIABLE = 30  # of a first layer
STALLED = 0.5  # the share of the error that a larger layer leaves, from which on it has stalled
STAGES = 4  # from a first layer to the largest, about

Fitting = Generator[None, None, Conjugation]


def first_layer(bare: Conjugation) -> Conjugation:
    n, values = bare.task.n, bare.fitted.pairs.starts.size
    first = bare.with_layer(min(NEURONS_A_VARIABLE * n, SMALL_LAYER, values // 4 + 1), 1.2 / min(n, 4))
    return replace(first, gain=first.error / first.move)


def has_prospect(model: Conjugation, rival: float) -> bool:
    """Whether it would err less in a step than the `rival`, if it went on gaining as it last did."""
    return model.step_error * min(model.gain, 1) ** STAGES * PAYS <= rival


def has_stalled(model: Conjugation) -> bool:
    return model.gain > STALLED and model.error > ENOUGH


def grown(best: Conjugation, rival: float, until: float = STALLED) -> Fitting:
    """While a larger layer leaves less than the share `until` of the error."""
    while best.size < PAYS * (most := _most(best)) and best.gain < until and has_prospect(best, rival):
        if best.error < ENOUGH or best.fitted.leaves_only_noise or best.task.work.left < 0:
            break
        size = max(SMALL_LAYER, int(GROWTH * best.size))
        other = yield from _larger(best, most if size > PAYS * most else size)
        best = replace(other if other.error < PAYS * best.error else best, gain=other.error / best.error)
    return best


def with_noise(best: Conjugation, rival: float) -> Fitting:
    """Refitted and grown by the likelihood, if noise is a fair part of what it misses."""
    if not has_stalled(best) or best.fitted.smoother or not has_prospect(best, rival):
        return best
    if (noisy := best.with_smoother()).fitted.has_noise:
        noisy = yield from noisy.with_layer(min(best.size, _most(noisy)), best.layer.frequency).denoised()
    if not noisy.fitted.has_noise:
        return best
    noisy = yield from noisy.tuned(TUNING)
    noisy = yield from grown(replace(noisy, gain=0.0), rival)
    return noisy if STALLED * noisy.step_error < best.step_error else best  # it may have had too little work


def robustly(best: Conjugation) -> Fitting:
    """Where exact data stall, a part of them may be chaotic or not smooth. That must not spoil the rest."""
    work, other = best.task.work, best
    if not has_stalled(best) or best.fitted.smoother or work.left < 0:
        return best
    if best.size < SMALL_LAYER <= _most(best):  # the rest can be followed more closely
        other = best.with_layer(SMALL_LAYER, WIDER * best.layer.frequency)
    until = min(work.spent + SECONDS / 2, work.allowed)
    for _ in range(TURNS):
        other = yield from other.reweighted().with_large_layer(other.size, other.layer.frequency)
        other = yield from other.tuned(TUNING)
        best = other if PAYS * other.error < best.error else best
        if work.spent > until:
            break
    return best


def _most(model: Conjugation) -> int:
    seconds = min(SECONDS / (4 if model.fitted.smoother else 1), model.task.work.left / 2)
    return most_neurons(model.fitted.pairs.starts.size, seconds)


def _larger(small: Conjugation, size: int) -> Fitting:
    """Frequencies are searched while that is cheap. After that, more neurons can afford to be narrower."""
    is_cheap, frequency = size <= GROWTH * SMALL_LAYER, small.layer.frequency
    if is_cheap:
        other = yield from _with_frequency(small.with_layer(size, frequency), 1.0, WIDER)
    else:
        other = yield from small.with_large_layer(size, frequency * WIDER**0.5)
        if other.error > STALLED * small.error and not other.fitted.smoother and 2 * size <= _most(other):
            # Wide neurons stall where their weights would cancel too much.
            narrow = yield from small.with_large_layer(size, frequency * GROWTH)
            other = min(other, narrow, key=lambda each: each.error)
    other = yield from other.denoised()
    is_slow = other.error > STALLED * small.error
    if is_slow or is_cheap:  # the outer pieces are only as good as the layer that tuned them
        other = yield from other.tuned(TUNING)
    if is_slow and other.task.n == 2 and other.outer.degree > 1:
        finer = yield from replace(other, outer=with_density(other.task, other.outer)).tuned(TUNING)
        other = finer if finer.error < PAYS * other.error else other
    has_widths = is_cheap and size > SMALL_LAYER and other.arguments <= FEW and not other.fitted.smoother
    for _ in range(2 * has_widths):  # wider neurons along what matters less leave more for the rest
        before = other.error
        for along in np.eye(other.arguments):
            other = yield from _with_frequency(other, along, GROWTH, PAYS)
        if other.error == before:
            break
    return other


def _with_frequency(start: Conjugation, along: np.ndarray | float, factor: float, pays: float = 1) -> Fitting:
    def solved(each: float) -> Solution:
        is_due = start.task.work.left > 0
        return start.solve(start.size, start.layer.frequency * each**along) if is_due else start.solution

    found = yield from climbed(solved, start.solution, factor, pays)
    return replace(start, solution=found[1])
