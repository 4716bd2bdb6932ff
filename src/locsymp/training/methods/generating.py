"""model=generating: a symplectic step near the identity; then, as the data need, friction or a density."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from locsymp.networks.composition import Composition, GeneratingFunction, Map
from locsymp.training.auto.contest import Contest
from locsymp.training.auto.ridge import LARGE_LAYER, Solution, seconds_for
from locsymp.training.auto.settings import Settings
from locsymp.training.auto.task import Task
from locsymp.training.maps.outer import Outer
from locsymp.training.maps.pieces import FEW, with_density, with_friction
from locsymp.training.maps.probe import form_of
from locsymp.training.maps.sandwich import Sandwich

SECONDS = 7.0  # for the last and largest layer
TRIAL_NEURONS = 60  # for each plane
FURTHER_DEGREES = (4, 5), (6, 7)  # of a change of coordinates
HOPELESS = 0.3  # of a step's move
MUCH_BETTER = 2.5
ENOUGH = 1e-8  # an error of a step
WORTH_GROWING = 3e4  # times the best error so far, which a small layer may have


def propose(contest: Contest, settings: Settings) -> Iterator[None]:
    task = contest.task
    offer_start(contest, GeneratingFunction)
    if task.n % 2 or (task.is_map and contest.best and not contest.best.verdict.objection):
        return
    plain = Sandwich.of(task, Outer(task.n, usual_forms(task, settings)[0], np.zeros(0)))
    if task.n > 2:
        plain = yield from _with_best_form(contest, plain, settings)
    yield from with_freedoms(contest, GeneratingFunction, "a generating function", plain)


def offer_start(contest: Contest, kind: type[Composition]) -> None:
    """A linear solve has no use for a start, but must beat it."""
    if isinstance(network := contest.task.start and contest.task.start.network, kind):
        contest.offer(
            "the start",
            contest.task.model(kind, network.plan, network.theta.numpy(force=True), network.keeps),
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


def _with_best_form(contest: Contest, plain: Sandwich, settings: Settings) -> Generator[None, None, Sandwich]:
    """A usual form, unless one that the data's slopes keep does clearly better, as with masses or mixed
    variables.
    """
    task, layer = contest.task, plain.layer(min(TRIAL_NEURONS * plain.task.n // 2, 300), 0.3)
    usual = [plain.with_form(form) for form in usual_forms(task, settings)]
    errors = [each.solved(layer).error for each in usual]
    yield None
    best, entries = usual[int(np.argmin(errors))], settings.pairs or list(combinations(range(task.n), 2))
    if task.n > 12 and not settings.pairs:
        entries = [(int(a), int(b)) for a, b in np.argwhere(np.triu(best.outer.form != 0))]
    own = replace(plain.with_form(contest.probe.form(entries)), free_entries=tuple(entries)).form_tuned(layer)
    return own if own.solved(layer).error < min(errors) / 2 else best


def with_freedoms(contest: Contest, kind: type[Composition], name: str, plain: Sandwich) -> Iterator[None]:
    """Small layers show which outer pieces pay.

    The least freedom that does about as well gets a large one.
    """
    task = contest.task
    trials = {"symplectic": (yield from _trial(plain))}
    is_evident = task.is_map and _shrinks(*trials["symplectic"])
    wants = {
        keeps: contest.wants(keeps) or (is_evident and contest.allows(keeps))
        for keeps in ("density", "friction")
    }
    if task.n > FEW:  # then they seldom pay for their work
        wants = {
            "density": bool(contest.density),
            "friction": bool(contest.friction) or (wants["friction"] and task.n <= 4 * FEW),
        }
    if wants["density"]:
        trials["density"] = yield from _with_density(plain)
    if wants["friction"]:
        bases = (
            [trials["density"][0]]
            if contest.density
            else [plain, *([trials["density"][0]] if wants["density"] else [])]
        )
        for base in bases:
            trial = yield from _trial(replace(base, outer=with_friction(task, base.outer)))
            if "friction" not in trials or trial[1].error < trials["friction"][1].error / MUCH_BETTER:
                trials["friction"] = trial
    least = min(solution.error for _, solution in trials.values())
    enough = next(keeps for keeps, (_, solution) in trials.items() if solution.error <= MUCH_BETTER * least)
    chosen = "friction" if contest.friction else "density" if contest.density else enough
    for keeps in dict.fromkeys(["symplectic", chosen]):
        sandwich, solution = trials[keeps]
        if (
            keeps == chosen
            and solution.error < min(WORTH_GROWING * contest.step_error, HOPELESS * task.step)
            and task.work.left > 0
        ):
            sandwich, solution = yield from _grown(contest, sandwich, solution)
        if not contest.best or solution.error < 10 * contest.step_error:
            model = task.model(kind, *sandwich.plan(solution, task.step if kind is Map else 1.0), keeps)
            label = {"friction": " with friction", "density": " in coordinates of its own"}.get(keeps, "")
            named = f"{name}{label}, with {len(solution.weights):,} neurons"
            contest.offer(named, model, "linear least squares", is_evident=is_evident)
        yield None


def _with_density(plain: Sandwich) -> Generator[None, None, tuple[Sandwich, Solution]]:
    sandwich = replace(plain, outer=with_density(plain.task, plain.outer, (2, 3)))
    if plain.outer.before:  # a twist comes close without S, and then costs next to nothing to tune
        sandwich = yield from sandwich.tuned(sandwich.layer(0, 1.0), 1.0)
    return (yield from _trial(sandwich))


def _grown(
    contest: Contest, sandwich: Sandwich, solution: Solution
) -> Generator[None, None, tuple[Sandwich, Solution]]:
    task, seconds = contest.task, min(SECONDS, contest.task.work.left / 4)
    sandwich = yield from sandwich.tuned(solution.about, seconds / 2)
    solution = sandwich.solved(solution.about)
    if task.n == 2 and any(piece.is_implicit for piece in sandwich.outer.frame):
        for degrees in FURTHER_DEGREES:
            finer = yield from replace(sandwich, outer=with_density(task, sandwich.outer, degrees)).tuned(
                solution.about, seconds / 2
            )
            if not (trial := finer.solved(solution.about)).error < 0.7 * solution.error:
                break
            sandwich, solution = finer, trial
    if seconds > 1:
        sandwich = sandwich.stretched(min(len(solution.weights), 350), solution.about.frequency)
    solution = min(
        solution, (yield from sandwich.best(seconds, contest.step_error)), key=lambda each: each.error
    )
    if sandwich.free_entries:
        sandwich = sandwich.form_tuned(solution.about)
    elif any(piece.is_implicit for piece in sandwich.outer.frame) and task.work.left > 2 * seconds:
        finer = yield from sandwich.tuned(solution.about, seconds)
        sandwich = finer if finer.solved(solution.about).error < 0.7 * solution.error else sandwich
    else:
        return sandwich, _enlarged(contest, sandwich, solution)
    return sandwich, sandwich.solved(solution.about)


def _enlarged(contest: Contest, sandwich: Sandwich, solution: Solution) -> Solution:
    """A leading layer that gained up to its largest size gets half as many neurons again, if work is left."""
    size = 3 * LARGE_LAYER // 2
    is_limited_by_size = len(solution.weights) == LARGE_LAYER and ENOUGH < solution.error < contest.step_error
    if is_limited_by_size and contest.task.work.left > 1.5 * seconds_for(sandwich.pairs.starts.size, size):
        larger = sandwich.solved(sandwich.layer(size, solution.about.frequency))
        if larger.error < solution.error / 1.5:
            return larger
    return solution


def _trial(sandwich: Sandwich) -> Generator[None, None, tuple[Sandwich, Solution]]:
    size = min(TRIAL_NEURONS * sandwich.task.n // 2, 200, sandwich.pairs.starts.size // 4 + 1)
    sandwich = yield from sandwich.tuned(sandwich.layer(size, 0.6 if sandwich.task.n == 2 else 0.3), 1.5)
    return sandwich, (yield from sandwich.best(0.4))


def _shrinks(sandwich: Sandwich, solution: Solution) -> bool:
    """Whether what the outer pieces leave of a map changes volume. The map itself turns too far to tell."""
    probe = sandwich.probe()
    return probe.changes_volume and probe.error < solution.error
