"""model=generating: the implicit midpoint rule y' = y + h J ∇S((y + y') / 2), for a learned function S.

Small layers choose the form J, and whether the data need a density or friction. Only the winner grows.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.estimation.random_features import (
    ENOUGH,
    GROWTH,
    PAYS,
    SMALL_LAYER,
    WIDER,
    Solution,
    climbed,
    grown,
    most_neurons,
    typical,
)
from locsymp.evaluation.volume import clear_change
from locsymp.models.composition import Composition, GeneratingFunction, Map
from locsymp.search.candidates import Candidates
from locsymp.search.methods.generating.conjugation import Conjugation
from locsymp.search.methods.generating.forms import entries_of, jacobians, kept_form, usual_forms
from locsymp.search.methods.generating.pieces import FEW, with_density, with_friction
from locsymp.search.methods.generating.sample import NO_ERROR
from locsymp.search.settings import Settings

SECONDS = 7.0  # for all the larger layers
TUNING = 1.0  # seconds, for the outer weights
NEURONS_A_VARIABLE = 30  # of a first layer
MUCH_BETTER = 2  # the factor by which more freedom must lower the error
LIKELIER = 1.01  # the same for the innovations, of which noise is most
DIGITS = 4  # how many times as many digits the largest layer gains as a first one, at best
FURTHER_DEGREES = (4, 5), (6, 7)  # of a change of coordinates
LABELS = {"symplectic": "", "density": " in coordinates of its own", "friction": " with friction"}

Fitting = Generator[None, None, Conjugation]


def propose(candidates: Candidates, settings: Settings) -> Iterator[None]:
    task = candidates.task
    offer_start(candidates, GeneratingFunction)
    if task.n % 2 or (task.is_map and candidates.best and not candidates.best.verdict.objection):
        return
    forms = usual_forms(task, settings.pairs)
    plain = Conjugation.of(task, forms[0])
    rivals = [first_layer(replace(plain, outer=replace(plain.outer, form=form))) for form in forms]
    best = min(rivals, key=lambda each: each.error)
    yield None
    if task.n > 2 and task.work.left > 0:  # masses, or mixed variables
        is_any = task.n <= 2 * FEW and not settings.pairs
        entries = list(combinations(range(task.n), 2)) if is_any else entries_of(best.outer.form)
        form = kept_form(jacobians(task, plain.fitted.pairs.starts, plain.fitted.pairs.ends), entries)
        own = first_layer(replace(plain, outer=replace(plain.outer, form=form, free_entries=entries)))
        if _has_prospect(candidates, own) or _has_prospect(candidates, best):
            best = simplest([best, (yield from own.tuned(TUNING / 4))])
    yield from offer_best(candidates, GeneratingFunction, "a generating function", best)


def offer_start(candidates: Candidates, kind: type[Composition]) -> None:
    """A linear solve has no use for a start, but must beat it."""
    if isinstance(network := candidates.task.start and candidates.task.start.network, kind):
        model = candidates.task.model(kind, network.plan, network.theta.numpy(force=True), network.keeps)
        candidates.offer("the start", model, "none")


def first_layer(conjugation: Conjugation) -> Conjugation:
    n, values = conjugation.task.n, conjugation.fitted.pairs.starts.size
    return conjugation.with_layer(min(NEURONS_A_VARIABLE * n, SMALL_LAYER, values // 4 + 1), 1.2 / min(n, 4))


def simplest(rivals: Sequence[Conjugation]) -> Conjugation:
    """The first that errs about as little as any; with noise, that is about as likely."""
    is_smoothed = all(each.held.surprise for each in rivals)
    errors = [each.held.surprise if is_smoothed else each.error for each in rivals]
    limit = min(errors) * (LIKELIER if is_smoothed else MUCH_BETTER)
    return rivals[int(np.argmax(np.array(errors) <= limit))]


def offer_best(
    candidates: Candidates, kind: type[Composition], name: str, first: Conjugation
) -> Iterator[None]:
    """The best model around the outer pieces of `first`, with the least freedom that the data need."""
    task = candidates.task
    if not _has_prospect(candidates, first) and (task.n > FEW or not candidates.rejects_volume):
        return
    plain = yield from _small(first)
    # A map turns too far for the test of volume. But what its outer pieces leave does not; and if more
    # neurons do not help, though the errors are no noise, the structure is wrong.
    is_evident = task.is_map and (plain.has_stalled or _changes_volume(plain))
    rivals = {"symplectic": plain}
    for keeps, freed, most in ("density", with_density, FEW), ("friction", with_friction, 4 * FEW):
        is_wanted = task.n <= most and candidates.allows(keeps) and (is_evident or candidates.wants(keeps))
        if getattr(candidates, keeps) or (is_wanted and task.work.left > 0):
            base = _chosen(candidates, rivals)[1]
            rivals[keeps] = yield from _small(
                first_layer(replace(base, outer=freed(task, base.outer), has_stalled=False))
            )
    keeps, best = _chosen(candidates, rivals)
    if _has_prospect(candidates, best) and task.work.left > 0 and not best.fitted.smoother:
        best = yield from _large(best, candidates.step_error)
    if not candidates.best or best.step_error < MUCH_BETTER * candidates.step_error:
        model = task.model(kind, *best.plan(task.step if kind is Map else 1.0), keeps)
        yield None
        named = f"{name}{LABELS[keeps]}, with {best.size:,} neurons"
        candidates.offer(named, model, "linear least squares", is_evident=is_evident)


def _chosen(candidates: Candidates, rivals: dict[str, Conjugation]) -> tuple[str, Conjugation]:
    """The least freedom that does about as well as any, among those that have what the user asks for."""
    asked = [place for place, keeps in enumerate(rivals) if getattr(candidates, keeps, False)]
    allowed = list(rivals.items())[max(asked, default=0) :]
    best = simplest([each for _, each in allowed])
    return next(each for each in allowed if each[1] is best)


def _has_prospect(candidates: Candidates, small: Conjugation) -> bool:
    """Whether a large layer might beat the best candidate. The error falls exponentially with the degree."""
    pairs = small.held.pairs
    move = float(typical(np.ravel(pairs.ends - pairs.starts)))
    if not (candidates.best and move):
        return True
    prospect = small.step_error / MUCH_BETTER if small.has_stalled else move * (small.error / move) ** DIGITS
    return small.error < move and prospect < candidates.step_error


def _changes_volume(conjugation: Conjugation) -> bool:
    task, pairs = conjugation.task, Conjugation.of(conjugation.task, conjugation.outer.form).fitted.pairs
    inner = Pairs(*conjugation.inner(pairs), np.ones(len(pairs)), pairs.inputs)
    return clear_change([inner], dict.fromkeys(task.data.angles, math.tau)).exceeds(conjugation.error)


def _small(first: Conjugation) -> Fitting:
    """With tuned outer pieces and a small layer. If that gains little, the data are noisy or rough."""
    first = yield from first.tuned(TUNING)
    if first.task.work.left < 0:
        return first
    if not first.fitted.smoother:
        size = min(max(SMALL_LAYER, int(GROWTH * first.size)), first.fitted.pairs.starts.size)
        small = yield from _with_frequency(first.with_layer(size, first.layer.frequency), 1.0, WIDER)
        if first.task.noise.size * MUCH_BETTER < small.error < first.error / MUCH_BETTER:
            return small
        first = first if PAYS * first.error < small.error else small
    best = yield from _with_noise(first)
    if best.fitted.smoother:
        return replace(best, has_stalled=best.fitted.own_error > NO_ERROR)
    robust = yield from small.robust()
    return replace(robust if PAYS * robust.error < first.error else first, has_stalled=True)


def _with_frequency(
    start: Conjugation, along: np.ndarray | float, factor: float, pays: float = 1.0
) -> Fitting:
    """With the best frequency `along` some of the arguments."""

    def solve(each: float) -> Solution:
        if start.task.work.left < 0:
            return start.solution
        return start.solve(start.size, start.layer.frequency * each**along)

    return replace(start, solution=(yield from climbed(solve, start.solution, factor, pays))[1])


def _large(best: Conjugation, rival: float) -> Fitting:
    task = best.task
    best = yield from best.tuned(TUNING)
    if task.n == 2 and any(piece.is_implicit for piece in best.outer.frame):
        for degrees in FURTHER_DEGREES:
            finer = yield from replace(best, outer=with_density(task, best.outer, degrees)).tuned(TUNING)
            if not finer.error < PAYS * best.error:
                break
            best = finer
    most = most_neurons(best.fitted.pairs.starts.size, min(SECONDS, task.work.left / 2))
    best = yield from _grown(best, min(most, int(GROWTH * SMALL_LAYER)), rival)
    # Wider neurons along what S depends on less leave more for the rest.
    for along in np.eye(best.arguments)[: best.arguments * (best.arguments <= FEW and not best.has_stalled)]:
        best = yield from _with_frequency(best, along, GROWTH, PAYS)
    if best.outer.free_entries:  # J is known only as well as the layer that tuned it
        best = yield from (yield from _grown(best, int(most / GROWTH), rival)).tuned(TUNING)
    best = yield from _grown(best, most, rival)
    # A layer that stopped growing may have met slight noise.
    has_floor = best.size < PAYS * most and best.error > ENOUGH and not best.has_stalled
    return (yield from _with_noise(best)) if has_floor else best


def _grown(small: Conjugation, most: int, rival: float) -> Fitting:
    solutions = [small.solution]

    def solve(size: int, factor: float) -> Generator[None, None, Solution]:
        near = min(solutions, key=lambda each: each.error).ridge
        solutions.append((yield from small.solve_large(size, small.layer.frequency * factor, near)))
        return solutions[-1]

    return replace(small, solution=(yield from grown(solve, small.solution, small.size, 1.0, most, rival)))


def _with_noise(start: Conjugation) -> Fitting:
    """By the likelihood, with larger layers while they make the validation data likelier; or as it is."""
    most = most_neurons(2 * start.fitted.pairs.starts.size, SECONDS / 4)
    best = yield from (
        start if start.size <= most else start.with_layer(most, start.layer.frequency)
    ).denoised(TUNING)
    if not best.fitted.smoother:
        return start
    while best.size < PAYS * most and best.fitted.own_error > NO_ERROR and best.task.work.left > 0:
        other = best.with_layer(min(most, int(GROWTH * best.size)), best.layer.frequency)
        other = yield from _with_frequency(other, 1.0, WIDER)
        other = yield from other.denoised(TUNING)
        if not other.held.surprise < best.held.surprise:
            break
        best = other
    return best
