"""The stages of a network's training, as a list of rounds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from locsymp.backends import levenberg
from locsymp.backends.adam import Adam
from locsymp.backends.workers import in_order
from locsymp.data.dataset import Pairs
from locsymp.estimation.thinning import subset
from locsymp.search.methods.neural.problem import Problem
from locsymp.search.methods.neural.steps import Steps
from locsymp.search.methods.neural.tether import STARTS, Tether

# Rough seconds of one core, which bound the iterations of a large problem.
RANKING_SECONDS, FIT_SECONDS, ROUND_SECONDS = 3.0, 25.0, 5.0
FEWEST_ITERATIONS = 3
BLOCK_ITERATIONS = 10
STALLED = 1e-4  # the mean gain of an iteration
PERTURBATION = 3e-3  # of the least drift so far
LONGEST_WITHOUT_KERNELS = 128  # steps of a tether; an iteration then takes seconds
TETHERS = 2  # for as many threads
WARM_UP, RANKING = 30, 100  # iterations; after the latter, the trials are ranked
RANKING_ROUNDS = 2
WARM_UP_DECAY = 0.01  # at first the residuals are no noise, and their full decay would shrink all weights


@dataclass
class Progress:
    """A trial within a round. It holds only arrays, numbers, text and lists, as a checkpoint does."""

    theta: np.ndarray
    stage: str = "fit"
    iteration: int = 0  # of this round
    epoch: int = 0  # of all rounds
    damping: float = 1.0
    least_drift: float = 1.0
    history: list[list[float]] = field(default_factory=list)
    moments: np.ndarray | None = None
    verdict: list[Any] | None = None
    is_over: bool = False
    is_settled: bool = False
    spent: float = 0.0  # the search's work so far

    def begun(self, stage: str, spent: float) -> Self:
        """At the start of the next round."""
        return replace(
            self, stage=stage, iteration=0, verdict=None, is_over=False, is_settled=False, spent=spent
        )


Objective = Callable[[Progress], Sequence[levenberg.Block]]


@dataclass(frozen=True)
class Round:
    """`advance` does a block of iterations: it updates `theta` and `iteration`, and says if it stalled."""

    stage: str
    iterations: int
    seconds: float  # roughly
    advance: Callable[[Progress, int], bool]
    is_judged: bool = True  # the others come before the trials are ranked


def _lm_round(
    problem: Problem, decay: float, stage: str, most: int, objective: Objective, seconds: float, cost: float
) -> Round:
    """`cost` is that of an iteration."""
    count = max(0, min(most, max(FEWEST_ITERATIONS, int(seconds / cost))))
    block = max(1, min(BLOCK_ITERATIONS, int(1 / cost)))
    return Round(stage, count, count * cost, partial(_iterate, problem, objective, decay, block))


def _fit_round(problem: Problem, decay: float, most: int, seconds: float, is_judged: bool = False) -> Round:
    cost = problem.iteration_seconds(problem.sample)
    found = _lm_round(problem, decay, "fit", most, lambda _: problem.sample_blocks, seconds, cost)
    return replace(found, is_judged=is_judged)


def rounds_of(problem: Problem, settings: dict[str, Any], adam_seconds: float) -> Iterator[Round]:
    if problem.uses_adam:
        yield _adam_round(problem, settings["adam"], adam_seconds)
        return
    iterations, smooth, tether = settings["fit"]["iterations"], settings["smooth"], settings["tether"]
    yield _fit_round(problem, WARM_UP_DECAY * settings["decay"], min(iterations, WARM_UP), RANKING_SECONDS)
    yield _fit_round(problem, settings["decay"], min(iterations, RANKING) - WARM_UP, RANKING_SECONDS)
    yield _fit_round(problem, settings["decay"], iterations - RANKING, FIT_SECONDS, is_judged=True)

    lm_round = partial(_lm_round, problem, settings["decay"])
    memories = smooth["memory"] if smooth["iterations"] else []
    if not problem.follows_orbits:
        # Lone pairs have nothing to smooth, but the fit may have left some out.
        memories = memories[-1:] if len(problem.sample) < len(problem.train) else []
    cost = problem.iteration_seconds(problem.train)
    for memory in memories:
        yield lm_round(
            "smooth", smooth["iterations"], partial(_smoothed, problem, memory), ROUND_SECONDS, cost
        )

    if tether["iterations"] and problem.surfaces:
        limit = math.inf if problem.trainee.network.program else LONGEST_WITHOUT_KERNELS
        for steps in tether["horizons"]:
            horizon = int(min(steps * problem.stride, max(tether["horizons"]), limit))
            objective = partial(
                _tethered, problem, memories[-1] if memories else None, horizon, tether["strength"]
            )
            cost = problem.iteration_seconds(problem.train, TETHERS * horizon, STARTS)
            yield lm_round("tether", tether["iterations"], objective, ROUND_SECONDS, cost)


def _smoothed(problem: Problem, memory: float | None, state: Progress) -> list[Steps]:
    blocks = problem.blocks(problem.train)
    return list(in_order(lambda block: block.smoothed(state.theta, memory) if memory else block, blocks))


def _tethered(
    problem: Problem, memory: float | None, horizon: int, strength: float, state: Progress
) -> list[levenberg.Block]:
    trainee, theta = problem.trainee, state.theta
    assert problem.surfaces

    def typical_error(pairs: Pairs) -> float:
        return float(np.sqrt(np.mean(trainee.errors(theta, subset(pairs, 2000)) ** 2)))

    uncertainty = max(typical_error(trainee.train), typical_error(trainee.validation), 1e-14)
    if problem.follows_orbits:  # one that is closely fitted but unstable yields only to large perturbations
        uncertainty = max(uncertainty, PERTURBATION * state.least_drift)
    rng = np.random.default_rng([*problem.seed, horizon])
    blocks = _smoothed(problem, memory, state)
    cleaned = replace(problem.train, starts=np.vstack([each.pairs.starts for each in blocks]))
    settings = cleaned, uncertainty, problem.noise.shape, strength / math.sqrt(TETHERS), rng
    device = getattr(trainee.backend, "device", None)
    tethers = [Tether(trainee.sequential, problem.surfaces, *settings, device) for _ in range(TETHERS)]
    return [*in_order(lambda tether: tether.stretched(theta, horizon), tethers), *blocks]


def _iterate(
    problem: Problem, objective: Objective, decay: float, block: int, state: Progress, most: int
) -> bool:
    blocks, gains = objective(state), []
    rows = sum(len(each) for each in blocks if not isinstance(each, Tether))
    squares = levenberg.sum_of_squares(blocks, state.theta)
    centre, spread = problem.prior
    decay *= problem.sample_blocks[0].correlation_steps(state.theta)
    if state.iteration == 0 and state.epoch > WARM_UP:
        state.damping = min(state.damping, squares)  # the last round may have ended with a huge one
    for _ in range(min(most, block, 1 + state.epoch // 4)):  # short at first, for the curves' log axis
        # The residuals estimate the noise, and a decay of its variance is a normal prior on the weights.
        step = levenberg.step(blocks, state.theta, state.damping, decay * squares / rows, centre, spread)
        state.theta, state.damping, squares = step.theta, step.damping, step.squares
        state.iteration += 1
        gains.append(step.gain)
        if not step.gain:
            return True
    return len(gains) == block and sum(gains) < block * STALLED


def _adam_round(problem: Problem, settings: dict[str, Any], seconds: float) -> Round:
    rates = settings["learning_rate"], settings["final_learning_rate"]
    adam = Adam(problem.trainee, problem.trainee.train, settings["epochs"], rates, seconds)

    def advance(state: Progress, most: int) -> bool:
        first = state.iteration
        last = adam.block_end(first)
        moments = np.zeros((2, problem.size)) if state.moments is None else state.moments
        theta, moments = adam.run(state.theta, moments, first, last)
        if not np.isfinite(theta).all():
            return True
        state.theta, state.moments, state.iteration = theta.astype(np.float64), moments, last
        return False

    return Round("adam", adam.epochs, adam.epochs * adam.epoch_seconds, advance)
