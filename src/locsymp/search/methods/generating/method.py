"""model=generating: a symplectic step near the identity; then, as the data need, friction or a density."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from locsymp.estimation.random_features import LARGE_LAYER, Solution, seconds_for
from locsymp.models.composition import Composition, GeneratingFunction, Map
from locsymp.search.candidates import Candidates
from locsymp.search.methods.generating.conjugation import Conjugation
from locsymp.search.methods.generating.outer import Outer
from locsymp.search.methods.generating.pieces import FEW, with_density, with_friction
from locsymp.search.probe import form_of
from locsymp.search.settings import Settings
from locsymp.search.task import Task

SECONDS = 7.0  # for the last and largest layer
TRIAL_NEURONS = 60  # for each plane
FURTHER_DEGREES = (4, 5), (6, 7)  # of a change of coordinates
HOPELESS = 0.3  # of a step's move
MUCH_BETTER = 2.5
ENOUGH = 1e-8  # an error of a step
WORTH_GROWING = 3e4  # times the best error so far, which a small layer may have


def propose(candidates: Candidates, settings: Settings) -> Iterator[None]:
    task = candidates.task
    offer_start(candidates, GeneratingFunction)
    if task.n % 2 or (task.is_map and candidates.best and not candidates.best.verdict.objection):
        return
    plain = Conjugation.of(task, Outer(task.n, usual_forms(task, settings)[0], np.zeros(0)))
    if task.n > 2:
        plain = yield from _with_best_form(candidates, plain, settings)
    yield from with_freedoms(candidates, GeneratingFunction, "a generating function", plain)


def offer_start(candidates: Candidates, kind: type[Composition]) -> None:
    """A linear solve has no use for a start, but must beat it."""
    if isinstance(network := candidates.task.start and candidates.task.start.network, kind):
        candidates.offer(
            "the start",
            candidates.task.model(kind, network.plan, network.theta.numpy(force=True), network.keeps),
            "none",
        )


def usual_forms(task: Task, settings: Settings) -> list[np.ndarray]:
    """J for the declared pairs, or else for each usual layout, canonical in the user's units."""
    forms = []
    for pairs in (
        [settings.pairs] if settings.pairs else [list(zip(*each, strict=True)) for each in task.layouts]
    ):
        sizes = 1 / np.prod(task.scaling.scale[np.array(pairs)], axis=1)
        forms.append(form_of(task.n, pairs, sizes / sizes.max()))
    return forms


def _with_best_form(
    candidates: Candidates, plain: Conjugation, settings: Settings
) -> Generator[None, None, Conjugation]:
    """A usual form, unless one that the data's slopes keep does clearly better, as with masses or mixed
    variables.
    """
    task, layer = candidates.task, plain.layer(min(TRIAL_NEURONS * plain.task.n // 2, 300), 0.3)
    usual = [plain.with_form(form) for form in usual_forms(task, settings)]
    errors = [each.solved(layer).error for each in usual]
    yield None
    best, entries = usual[int(np.argmin(errors))], settings.pairs or list(combinations(range(task.n), 2))
    if task.n > 12 and not settings.pairs:
        entries = [(int(a), int(b)) for a, b in np.argwhere(np.triu(best.outer.form != 0))]
    own = replace(plain.with_form(candidates.probe.form(entries)), free_entries=tuple(entries)).form_tuned(
        layer
    )
    return own if own.solved(layer).error < min(errors) / 2 else best


def with_freedoms(
    candidates: Candidates, kind: type[Composition], name: str, plain: Conjugation
) -> Iterator[None]:
    """Small layers show which outer pieces pay.

    The least freedom that does about as well gets a large one.
    """
    task = candidates.task
    trials = {"symplectic": (yield from _trial(plain))}
    is_evident = task.is_map and _shrinks(*trials["symplectic"])
    wants = {
        keeps: candidates.wants(keeps) or (is_evident and candidates.allows(keeps))
        for keeps in ("density", "friction")
    }
    if task.n > FEW:  # then they seldom pay for their work
        wants = {
            "density": bool(candidates.density),
            "friction": bool(candidates.friction) or (wants["friction"] and task.n <= 4 * FEW),
        }
    if wants["density"]:
        trials["density"] = yield from _with_density(plain)
    if wants["friction"]:
        bases = (
            [trials["density"][0]]
            if candidates.density
            else [plain, *([trials["density"][0]] if wants["density"] else [])]
        )
        for base in bases:
            trial = yield from _trial(replace(base, outer=with_friction(task, base.outer)))
            if "friction" not in trials or trial[1].error < trials["friction"][1].error / MUCH_BETTER:
                trials["friction"] = trial
    least = min(solution.error for _, solution in trials.values())
    enough = next(keeps for keeps, (_, solution) in trials.items() if solution.error <= MUCH_BETTER * least)
    chosen = "friction" if candidates.friction else "density" if candidates.density else enough
    for keeps in dict.fromkeys(["symplectic", chosen]):
        conjugation, solution = trials[keeps]
        if (
            keeps == chosen
            and solution.error < min(WORTH_GROWING * candidates.step_error, HOPELESS * task.step)
            and task.work.left > 0
        ):
            conjugation, solution = yield from _grown(candidates, conjugation, solution)
        if not candidates.best or solution.error < 10 * candidates.step_error:
            model = task.model(kind, *conjugation.plan(solution, task.step if kind is Map else 1.0), keeps)
            label = {"friction": " with friction", "density": " in coordinates of its own"}.get(keeps, "")
            named = f"{name}{label}, with {len(solution.weights):,} neurons"
            candidates.offer(named, model, "linear least squares", is_evident=is_evident)
        yield None


def _with_density(plain: Conjugation) -> Generator[None, None, tuple[Conjugation, Solution]]:
    conjugation = replace(plain, outer=with_density(plain.task, plain.outer, (2, 3)))
    if plain.outer.before:  # a twist comes close without S, and then costs next to nothing to tune
        conjugation = yield from conjugation.tuned(conjugation.layer(0, 1.0), 1.0)
    return (yield from _trial(conjugation))


def _grown(
    candidates: Candidates, conjugation: Conjugation, solution: Solution
) -> Generator[None, None, tuple[Conjugation, Solution]]:
    task, seconds = candidates.task, min(SECONDS, candidates.task.work.left / 4)
    conjugation = yield from conjugation.tuned(solution.about, seconds / 2)
    solution = conjugation.solved(solution.about)
    if task.n == 2 and any(piece.is_implicit for piece in conjugation.outer.frame):
        for degrees in FURTHER_DEGREES:
            finer = yield from replace(
                conjugation, outer=with_density(task, conjugation.outer, degrees)
            ).tuned(solution.about, seconds / 2)
            if not (trial := finer.solved(solution.about)).error < 0.7 * solution.error:
                break
            conjugation, solution = finer, trial
    if seconds > 1:
        conjugation = conjugation.stretched(min(len(solution.weights), 350), solution.about.frequency)
    solution = min(
        solution, (yield from conjugation.best(seconds, candidates.step_error)), key=lambda each: each.error
    )
    if conjugation.free_entries:
        conjugation = conjugation.form_tuned(solution.about)
    elif any(piece.is_implicit for piece in conjugation.outer.frame) and task.work.left > 2 * seconds:
        finer = yield from conjugation.tuned(solution.about, seconds)
        conjugation = finer if finer.solved(solution.about).error < 0.7 * solution.error else conjugation
    else:
        return conjugation, _enlarged(candidates, conjugation, solution)
    return conjugation, conjugation.solved(solution.about)


def _enlarged(candidates: Candidates, conjugation: Conjugation, solution: Solution) -> Solution:
    """A leading layer that gained up to its largest size gets half as many neurons again, if work is left."""
    size = 3 * LARGE_LAYER // 2
    is_limited_by_size = (
        len(solution.weights) == LARGE_LAYER and ENOUGH < solution.error < candidates.step_error
    )
    if is_limited_by_size and candidates.task.work.left > 1.5 * seconds_for(
        conjugation.pairs.starts.size, size
    ):
        larger = conjugation.solved(conjugation.layer(size, solution.about.frequency))
        if larger.error < solution.error / 1.5:
            return larger
    return solution


def _trial(conjugation: Conjugation) -> Generator[None, None, tuple[Conjugation, Solution]]:
    size = min(TRIAL_NEURONS * conjugation.task.n // 2, 200, conjugation.pairs.starts.size // 4 + 1)
    conjugation = yield from conjugation.tuned(
        conjugation.layer(size, 0.6 if conjugation.task.n == 2 else 0.3), 1.5
    )
    return conjugation, (yield from conjugation.best(0.4))


def _shrinks(conjugation: Conjugation, solution: Solution) -> bool:
    """Whether what the outer pieces leave of a map changes volume. The map itself turns too far to tell."""
    probe = conjugation.probe()
    return probe.changes_volume and probe.error < solution.error
