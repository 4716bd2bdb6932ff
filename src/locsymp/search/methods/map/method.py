"""model=map: kicks and drifts; or the large part of a map taken out exactly, and a generating function
for the rest.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from locsymp.models.composition import Map
from locsymp.search.candidates import Candidates
from locsymp.search.methods.generating.conjugation import Conjugation
from locsymp.search.methods.generating.method import TRIAL_NEURONS, offer_start, usual_forms, with_freedoms
from locsymp.search.methods.generating.outer import Outer
from locsymp.search.methods.map.kicks import kicks
from locsymp.search.methods.map.twists import along_angles, around_a_centre
from locsymp.search.settings import Settings

FREQUENCY = 0.25
MOST_VARIABLES = 12
SHORTEST_STEP = 0.25  # nearer the identity, a generating function needs no help


def propose(candidates: Candidates, settings: Settings) -> Iterator[None]:
    task, is_named = candidates.task, settings.methods == ("map",)
    offer_start(candidates, Map)
    if not is_named and not (task.has_one_step and task.n <= MOST_VARIABLES and task.step > SHORTEST_STEP):
        return
    plain = Conjugation.of(task, Outer(task.n, np.eye(task.n), np.zeros(0)))
    for with_friction in (False, True):
        if not with_friction or (
            candidates.allows("friction") and not candidates.is_decided and task.is_map and task.n <= 4
        ):
            plan, theta, shrinks = yield from kicks(task, plain.pairs, settings.declared, with_friction)
            if shrinks == with_friction:
                candidates.offer(
                    "a map of kicks",
                    task.model(Map, plan, theta, "friction" if shrinks else "volume"),
                    "sparse regression",
                )
    if task.n % 2 or candidates.is_decided or task.work.left < 0 or not (task.is_map or is_named):
        return
    forms = usual_forms(task, settings)
    if task.data.angles:
        outers = [along_angles(task, plain.pairs, form) for form in forms]
    else:
        outers = yield from around_a_centre(task, plain.pairs, forms)
    rivals = []
    for outer in outers:
        twisted = replace(plain, outer=outer)
        rivals.append((yield from twisted.tuned(twisted.layer(0, 1.0), 0.5)))
    if rivals:
        yield from with_freedoms(candidates, Map, "a twist and a generating function", _best_of(rivals))


def _best_of(rivals: list[Conjugation]) -> Conjugation:
    n, size = rivals[0].task.n, min(2 * TRIAL_NEURONS * rivals[0].task.n // 2, 400)
    if n == 2:
        return rivals[0]
    layer = rivals[0].layer(size, FREQUENCY)
    if rivals[0].outer.frame:
        rivals[0] = rivals[0].with_planes_weighed(layer)
    # A small layer cannot show how much a form that is exact gains over one that is nearly so.
    errors = [
        each.solved(layer).error * (10 if each.free_entries else 1.3**place)
        for place, each in enumerate(rivals)
    ]
    return rivals[errors.index(min(errors))]
