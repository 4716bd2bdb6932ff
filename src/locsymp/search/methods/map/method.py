"""model=map: kicks and drifts; or a normal form taken out exactly, and a generating function for the rest."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from locsymp.data.wrapping import wrapped
from locsymp.estimation.cost import stepping
from locsymp.estimation.random_features import ENOUGH, PAYS, typical
from locsymp.estimation.thinning import subset
from locsymp.formulas.plan import Plan
from locsymp.models.composition import Map
from locsymp.search.candidates import MUCH_BETTER, Candidates
from locsymp.search.methods.generating.conjugation import Conjugation
from locsymp.search.methods.generating.forms import usual_forms
from locsymp.search.methods.generating.growth import TUNING, first_layer
from locsymp.search.methods.generating.method import offer_best, offer_start, simplest
from locsymp.search.methods.generating.sample import TURNS, Sample
from locsymp.search.methods.map.kicks import kicks
from locsymp.search.methods.map.normal_form import along_angles, around_a_centre
from locsymp.search.settings import Settings
from locsymp.search.task import DrivenPairs, Task

MOST_VARIABLES = 12
SHORTEST_STEP = 0.25  # nearer the identity, a law or a generating function needs no help
VALUES_FOR_KICKS = 1500


def propose(candidates: Candidates, settings: Settings) -> Iterator[None]:
    task, is_named = candidates.task, settings.methods == ("map",)
    offer_start(candidates, Map)
    if not is_named and not (task.has_one_step and task.n <= MOST_VARIABLES and task.step > SHORTEST_STEP):
        return
    plain, found = Conjugation.of(task), []
    pairs = plain.fitted.thinned(VALUES_FOR_KICKS).pairs
    for with_friction in (False, True)[: 1 + (candidates.allows("friction") and task.is_map and task.n <= 4)]:
        plan, theta, shrinks = yield from kicks(task, pairs, settings.declared, with_friction)
        if shrinks == with_friction:
            theta, error = yield from _denoised(task, plan, theta)
            found.append((error, task.model(Map, plan, theta, "friction" if shrinks else "volume")))
            if error < ENOUGH:
                break
    is_exact = min(error for error, _ in found) < ENOUGH and not (candidates.friction or candidates.density)
    if not (task.n % 2 or is_exact or task.work.left < 0) and (task.is_map or is_named):
        yield from _twist(candidates, plain, settings)
    for error, model in found:  # judging costs more than finding them did
        if not candidates.best or error < MUCH_BETTER * candidates.step_error:
            candidates.offer("a map of kicks", model, "sparse regression")
            yield None


def _twist(candidates: Candidates, plain: Conjugation, settings: Settings) -> Iterator[None]:
    task, pairs, forms = plain.task, plain.fitted.pairs, usual_forms(plain.task, settings.pairs)
    if task.data.angles:
        outers = [along_angles(task, pairs, form) for form in forms]
    else:
        outers = yield from around_a_centre(task, pairs, forms)
    rivals = []
    for outer in outers:
        # A twist comes close without S, and then costs next to nothing to tune.
        bare = yield from replace(plain, outer=outer).with_layer(0, 1.0).tuned(TUNING / 4)
        rivals.append((yield from first_layer(bare).tuned(TUNING / 4)))
    if rivals:
        rivals.sort(key=lambda each: (bool(each.outer.free_entries), len(each.outer.weights), each.error))
        yield from offer_best(candidates, Map, "a twist and a generating function", simplest(rivals))


def _denoised(task: Task, plan: Plan, theta: np.ndarray) -> Generator[None, None, tuple[np.ndarray, float]]:
    """The weights by the likelihood, if noise is most of what they miss; and their typical error."""
    runner, periods = task.runner(plan), dict.fromkeys(task.data.angles, math.tau)

    def linearised(pairs: DrivenPairs, free: range = range(0)) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        task.work.spent += stepping(1 + task.n + len(free), len(pairs), runner.step_seconds)
        ends, tangents, slopes = runner.linearise(theta, pairs.starts, np.ones(1), 1, pairs.drive[None], free)
        return wrapped(pairs.ends - ends, periods), tangents, slopes

    sample, before = Sample(subset(task.train, VALUES_FOR_KICKS), task.work), 1 / PAYS
    error = float(typical(linearised(sample.pairs)[0].ravel()))
    for _ in range(TURNS * (error > ENOUGH)):
        yield None
        sample = sample.smoothed(lambda pairs: linearised(pairs)[:2])
        if not sample.own_error < PAYS * before or task.work.left < 0:
            break
        (misses, _, slopes), before = linearised(sample.pairs, range(len(theta))), sample.own_error
        design, target = sample.rows(slopes, misses)
        theta = theta + np.linalg.lstsq(np.nan_to_num(design), np.nan_to_num(target))[0]
    return theta, error
