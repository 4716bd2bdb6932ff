"""The centres that attract one body, wherever the user's origin lies.

Laws with none, one and two are fitted by variable projection, and compared by the information criterion.
"""

import math
from collections.abc import Generator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from locsymp.estimation.noise import NEAR_NOISE
from locsymp.estimation.subsets import Selection, penalty
from locsymp.estimation.thinning import subset
from locsymp.search.methods.law.constants import PAIRS, explained, fitted
from locsymp.search.methods.law.estimate import EXACT, MISFIT_SAMPLES
from locsymp.search.methods.law.paths import Paths
from locsymp.search.methods.law.starts import best_of
from locsymp.search.task import Columns, Task
from locsymp.search.terms import dictionary, multipoles, penalties
from locsymp.search.terms.declared import Known
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term, Terms, Vector
from locsymp.search.terms.variables import KEPT, Variables, difference, squared

POWERS = 3, 2, 1, -1  # p in r / |r|ᵖ: gravity's; and with the others, enough to locate any central force
DRAWS = 200  # places for a second centre
CLEARLY = 0.1  # of a misfit's squares, which a centre must bring them down to


class _Trial(NamedTuple):
    criterion: float
    squares: float
    centres: int
    constants: np.ndarray
    terms: list[Term]


def centred(
    paths: Paths, variables: Variables, known: Known, fits: Mapping[Columns, Any]
) -> Generator[None, None, dict[Columns, Terms]]:
    """A better law than the `fits`, if there is one. Its centres join the `variables`."""
    if len(variables.position_of) != 1 or known.closed & set(*variables.position_of):
        return {}
    [(target, columns)], task = variables.position_of.items(), paths.task
    guess, is_central = _centre_of_momentum(task, columns, target)
    if fits[target].is_exact and (len(fits[target].terms) == 1 or not is_central):
        return {}  # else one orbit may have an exact law of its own, in the velocities
    few, first, size = paths.along(subset(paths.pairs, PAIRS)), len(variables.constants), len(columns)
    linear = dictionary(Request(variables, target, 0, range(variables.count), 0))
    centres = [tuple(variables.constant(None, 0.0, complexity=1) for _ in columns) for _ in range(2)]
    rows = size * len(few.pairs)
    samples = rows if task.noise.size else 2 * size * MISFIT_SAMPLES
    floor = rows * EXACT**2 + few.floor(target) / CLEARLY

    def pulls(centre: Vector | None, powers: tuple[int, ...] = POWERS[:1]) -> list[Term]:
        apart = difference(variables.vector(columns), centre) if centre else variables.vector(columns)
        return [variables.along(target, apart, squared(apart) ** (-power / 2), 2) for power in powers]

    def at(*places: np.ndarray) -> np.ndarray:
        return np.concatenate([paths.constants, *places, np.zeros(size * (2 - len(places)))])

    def trial(terms: list[Term], count: int, constants: np.ndarray) -> _Trial:
        for _ in range(1 + bool(count)):  # again with only the terms that were chosen
            few.constants = constants = fitted(few, terms, constants)[0] if count else constants
            costs = penalties(variables, terms, rows)
            selection = Selection(few.design(terms, target), few.target(target), costs, samples, floor)
            choice = selection.pruned(range(len(terms)))
            terms = [terms[each] for each in choice.columns]
        of_centres = count * size * float(penalty(np.zeros(1), rows, variables.count)[0])
        criterion = np.nan_to_num(samples * selection.cost(choice), nan=math.inf) + of_centres
        return _Trial(criterion, choice.squares, count, constants, terms)

    def best(trials: list[_Trial]) -> _Trial:
        return min(trials, key=lambda each: each.criterion)

    mean, spread = (each[list(columns)] for each in (task.scaling.offset, task.scaling.scale))
    # A body at the origin that is not round pulls much as two centres do.
    shaped = linear + pulls(None, POWERS) + list(multipoles.terms(Request(variables, target, 2, (), 0)))
    none = best([trial(each, 0, at()) for each in (list(fits[target].terms), shaped)])
    trials: list[_Trial] = []
    for terms in pulls(centres[0]), linear + pulls(centres[0], POWERS):
        yield None
        trials.append(trial(terms, 1, at(guess if is_central or not trials else mean)))
    one = best(trials)
    is_noise = none.criterion < one.criterion and none.squares < rows * (NEAR_NOISE * task.noise.size) ** 2
    if not (is_noise or (is_central and best([none, one]).squares < floor)):
        rng, nearest = np.random.default_rng(task.seed), one.constants[first : first + size]
        moves = spread * rng.standard_normal((DRAWS, size)) * 10 ** rng.uniform(-1, 0.7, (DRAWS, 1))
        for terms, draws in (
            (pulls(None) + pulls(centres[0]), [at(mean + each) for each in moves]),
            (pulls(centres[0]) + pulls(centres[1]), [at(nearest, nearest + each) for each in moves]),
        ):
            yield None
            start = best_of(few, terms + linear * (len(one.terms) > 1), np.transpose(draws))[0]
            count = len(trials) - 1
            trials.append(best([trial(each, count, start) for each in (terms, terms + linear)]))
    found = best([none, *trials])
    if not (task.noise.size or found.squares < CLEARLY * none.squares + floor):
        found = none
    variables.centres += centres[: found.centres]
    del variables.constants[first + found.centres * size :]
    if not found.centres:
        return {}
    paths.constants = found.constants[: len(variables.constants)]
    weights = explained(paths.design(found.terms, target), paths.target(target))[1]
    return {target: dict(zip(found.terms, weights[:, None], strict=True))}


def _centre_of_momentum(task: Task, positions: Columns, velocities: Columns) -> tuple[np.ndarray, bool]:
    """The c about which (q - c) × v changes least along the trajectories, and whether it is kept."""
    pairs, size = subset(task.data.train, 2000), len(positions)
    rows, mean = [], task.scaling.offset[list(positions)]
    for run in pairs.runs():
        states = np.vstack([pairs.starts[run], pairs.ends[run][-1:]])
        q, v = states[:, positions] - mean, states[:, velocities]
        for i, j in combinations(range(size), 2):
            table = np.zeros((len(q), size + 1))
            table[:, i], table[:, j], table[:, -1] = v[:, j], -v[:, i], q[:, i] * v[:, j] - q[:, j] * v[:, i]
            rows.append(table - table.mean(axis=0))
    table = np.vstack(rows)
    fit, centre = explained(table[:, :-1], table[:, -1])
    usual = np.linalg.norm(table[:, :-1]) * task.scaling.scale[positions[0]]
    return mean + centre, bool(np.linalg.norm(table[:, -1] - fit) < (KEPT**2 + 3 * task.noise.size) * usual)
