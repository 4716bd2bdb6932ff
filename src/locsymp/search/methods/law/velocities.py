"""Velocities for a record of positions: those with which a law's own steps go through the positions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.data.velocities import DEGREE, completed
from locsymp.estimation.noise import Noise
from locsymp.formulas.formula import Formula, tabulated
from locsymp.search.methods.law.discovery import Discovery
from locsymp.search.methods.law.refinement import Driven, refined
from locsymp.search.methods.law.splitting import Split, split
from locsymp.search.methods.neural.steps import Steps
from locsymp.search.task import DrivenPairs, Task

SURE = 1e-3  # how much less a position is in doubt than a velocity
ROUNDS = 2
MEMORY = 10_000
NOISY_DEGREE = 6
MOST_NUMBERS = 5e6  # in the smoother's band


def first_estimate(positions: Task) -> Task:
    """From polynomials through the positions, which with noise are fitted to as many as stay smooth."""
    n, noise = positions.n, positions.noise
    window = (
        int(np.clip(3 * (noise.size / 1e-2) ** (1 / 7) / _true_step(positions), 9, 201)) if noise.size else 0
    )
    data = completed(positions.data, NOISY_DEGREE if noise.size else DEGREE, window)
    task = replace(positions, data=data)
    shape = np.append(SURE * np.ones(n), np.ones(n))
    if not noise.size:
        return replace(task, known_noise=Noise(0.0, shape))
    sizes = noise.size * noise.shape * positions.scaling.scale / task.scaling.scale[:n]
    sizes = np.append(sizes, 10 * sizes / task.step / window**1.5)
    size = math.sqrt(np.mean(sizes**2))
    return replace(task, known_noise=Noise(size, sizes / size))


def with_velocities(task: Task, own: Sequence[Formula]) -> Task:
    """The law and the velocities in turn, for as long as the polynomials' own error explains the change."""
    if task.noise.size or task.train.starts.size * task.n * 3 > MOST_NUMBERS:
        return task  # refining a law estimates them along with it
    half = task.n // 2
    positions = replace(
        task.data,
        train=_first(task.data.train, half),
        validation=_first(task.data.validation, half),
        names=task.data.names[:half],
        vectors=(),
    )
    first = task.data.train.starts
    doubt = np.median(
        np.abs(completed(positions, DEGREE - 2).train.starts - first)[:, half:] / task.scaling.scale[half:]
    )
    for _ in range(ROUNDS):
        if task.work.spent > task.work.allowed / 4:
            break
        found = Discovery(task, own)
        _at_once(found.search(task.work.left / 8))
        if found.is_exact:
            break
        found = found.coarser(0.5)
        law = split(found.variables, found.terms, 1e-4 * found.error)
        law = law._replace(theta=_at_once(refined(task, law, MEMORY)))
        train, validation = (
            _smoothed(task, law, *each)
            for each in ((task.train, task.data.train), (task.validation, task.data.validation))
        )
        if not np.median(np.abs(train.starts - first)[:, half:] / task.scaling.scale[half:]) < 3 * doubt:
            break
        task = replace(task, data=replace(task.data, train=train, validation=validation))
    return task


def _at_once(blocks: Iterator[None]) -> Any:
    try:
        while True:
            next(blocks)
    except StopIteration as end:
        return end.value


def _true_step(task: Task) -> float:
    """How far a step goes without its noise."""
    later = np.flatnonzero(task.train.continues())
    moves = task.train.ends - task.train.starts
    return math.sqrt(
        max(
            np.mean(moves**2) + 2 * min(np.mean(moves[later] * moves[later - 1]), 0), task.noise.size**2 / 100
        )
    )


def _first(pairs: Pairs, count: int) -> Pairs:
    return replace(pairs, starts=pairs.starts[:, :count], ends=pairs.ends[:, :count])


def _smoothed(task: Task, law: Split, scaled: DrivenPairs, given: Pairs) -> Pairs:
    backend, half = Driven(task.runner(law.plan), scaled.drive), task.n // 2
    starts = Steps(backend, scaled, 1, task.noise.shape).smoothed(law.theta, MEMORY).pairs.starts  # type: ignore[arg-type]
    ends = backend.rollout(law.theta, starts, scaled.steps[None])[1]
    later = np.flatnonzero(scaled.continues())

    def with_rates(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The positions' own rates, since any multiple of them would serve the law as well."""
        rates = tabulated(law.plan.rates[:half], np.hstack([new, scaled.drive]), law.theta)
        return np.hstack([old[:, :half], rates * task.scaling.scale[:half] / task.scaling.time_scale])

    starts, ends = with_rates(given.starts, starts), with_rates(given.ends, ends)
    ends[later - 1] = starts[later]
    return replace(given, starts=starts, ends=ends)
