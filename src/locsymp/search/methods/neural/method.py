"""Neural networks, if they are worth their time.

They cost more than all other methods together. So where there is a candidate already, one network is screened
with a small share of the work, and the rest is spent only if its validation error of a step meets a target
that the candidate sets.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from locsymp.estimation.thinning import subset
from locsymp.search.candidates import MUCH_BETTER, Candidates
from locsymp.search.methods.neural.problem import MOST_WEIGHTS_FOR_LM, Problem
from locsymp.search.methods.neural.stages import LONGEST_WITHOUT_KERNELS, RANKING_ROUNDS, Progress, rounds_of
from locsymp.search.methods.neural.study import Study
from locsymp.search.methods.neural.trial import Snapshot
from locsymp.search.settings import Settings
from locsymp.search.task import Task

SCREENING_SHARE = 0.02  # of all the work allowed: about a second


def propose(candidates: Candidates, settings: Settings) -> Iterator[Snapshot]:
    target = _target(candidates)
    # Screened on resuming too, so that the same work is counted.
    if target < math.inf and not _screened_error(candidates.task, settings) < target and not settings.journal:
        return
    study = Study(candidates, settings, target)
    yield from study.run()
    if best := study.best():
        _, progress, problem = best
        name = f"{problem.name} with {problem.size:,} weights, as it was after the stage '{progress.stage}'"
        history = progress.history or [[0, *problem.trainee.losses(progress.theta)]]
        optimiser = "Adam" if problem.uses_adam else "Levenberg-Marquardt"
        model, notes = problem.trainee.model(progress.theta), _notes(problem, settings)
        if candidates.offer(name, model, optimiser, history, notes):
            candidates.offers -= 1  # the journal counts the networks


def _target(candidates: Candidates) -> float:
    """Clearly better than the best. As good will do if that keeps volume too, and fails its checks."""
    best = candidates.best
    is_open = best and best.verdict.objection and best.model.network.preserves_volume
    return candidates.step_error * (MUCH_BETTER if is_open else 1 / MUCH_BETTER)


def _screened_error(task: Task, settings: Settings) -> float:
    """After the rounds that rank the trials, or as much of them as the share pays for."""
    seconds = min(SCREENING_SHARE * task.work.allowed, task.work.left)
    if seconds <= 0:
        return math.inf
    problem, until = Problem(settings.config, task.data), task.work.spent + seconds
    progress = Progress(problem.start)
    for each in islice(rounds_of(problem, settings.recipe, seconds), RANKING_ROUNDS):
        progress, cost = (
            progress.begun(each.stage, 0),
            each.seconds / each.iterations if each.iterations else math.inf,
        )
        most, has_stalled = min(each.iterations, int((until - task.work.spent) / cost)), False
        while (before := progress.iteration) < most and not has_stalled:
            has_stalled = each.advance(progress, most - before)
            progress.epoch += progress.iteration - before
            task.work.spent += cost * (progress.iteration - before)
    errors = problem.trainee.errors(progress.theta, subset(problem.trainee.validation, problem.enough))
    return float(np.median(np.sqrt(np.mean(errors**2, axis=1))))


def warm_up(task: Task, settings: Settings) -> None:
    """Have the kernels compiled before the clock starts."""
    problem = Problem(settings.config, task.data)
    theta, few = problem.start, problem.train[:8]
    problem.trainee.errors(theta, few)
    problem.trainee.errors(theta, few[:1])
    if problem.uses_adam:
        next(rounds_of(problem, settings.recipe, 1.0)).advance(Progress(theta), 1)
    else:
        problem.blocks(few)[0].smoothed(theta, 1).residuals(theta)


def _notes(problem: Problem, settings: Settings) -> Iterator[str]:
    if problem.uses_adam and settings.recipe["optimiser"] == "auto":
        yield (
            f"Used Adam, as {problem.size:,} weights are too many for Levenberg-Marquardt "
            f"(at most {MOST_WEIGHTS_FOR_LM:,})."
        )
    if problem.stride > 1:
        yield f"The data are finely sampled, so the fit compared states {problem.stride} steps apart."
    if not problem.trainee.network.program:
        yield (
            f"{problem.trainee.network.name} has no kernels, so it was judged by shorter rollouts, and any "
            f"tether reached {LONGEST_WITHOUT_KERNELS} steps at most."
        )
