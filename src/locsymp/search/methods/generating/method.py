"""model=generating: the implicit midpoint rule y' = y + h J ∇S((y + y') / 2), for a learned function S.

Small layers choose the form J. A density or friction is tried only where the error stalls without them.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from locsymp.estimation.random_features import PAYS, SMALL_LAYER
from locsymp.models.composition import Composition, GeneratingFunction, Map
from locsymp.search.candidates import MUCH_BETTER, Candidates, Finding
from locsymp.search.methods.generating.conjugation import Conjugation
from locsymp.search.methods.generating.forms import entries_of, jacobians, kept_form, usual_forms
from locsymp.search.methods.generating.growth import (
    TUNING,
    first_layer,
    grown,
    has_prospect,
    has_stalled,
    robustly,
    with_noise,
)
from locsymp.search.methods.generating.pieces import FEW, with_density, with_friction
from locsymp.search.settings import Settings

FREEDOMS = (  # each with the parts of the outer pieces that it changes, and for up to how many variables
    ("density", with_density, ("frame", "degree"), FEW),
    ("friction", with_friction, ("before", "after"), 4 * FEW),
)
LABELS = {"symplectic": "", "density": " in coordinates of its own", "friction": " with friction"}


def propose(candidates: Candidates, settings: Settings) -> Iterator[None]:
    task = candidates.task
    offer_start(candidates, GeneratingFunction)
    if task.n % 2 or (task.is_map and candidates.best and not candidates.best.verdict.objection):
        return
    plain, forms = Conjugation.of(task), usual_forms(task, settings.pairs)
    rivals = [first_layer(replace(plain, outer=replace(plain.outer, form=form))) for form in forms]
    best = min(rivals, key=lambda each: each.error)
    yield None
    if task.n > 2 and task.work.left > 0:  # masses, or mixed variables
        is_any = task.n <= 2 * FEW and not settings.pairs
        entries = list(combinations(range(task.n), 2)) if is_any else entries_of(best.outer.form)
        form = kept_form(jacobians(task, plain.fitted.pairs), entries)
        own = first_layer(replace(plain, outer=replace(plain.outer, form=form, free_entries=entries)))
        if has_prospect(own, candidates.step_error):
            best = simplest([best, (yield from own.tuned(TUNING / 4))])
    yield from offer_best(candidates, GeneratingFunction, "a generating function", best)


def offer_start(candidates: Candidates, kind: type[Composition]) -> None:
    """A linear solve has no use for a start, but must beat it."""
    if isinstance(network := candidates.task.start and candidates.task.start.network, kind):
        model = candidates.task.model(kind, network.plan, network.theta.numpy(force=True), network.keeps)
        candidates.offer("the start", model, "none")


def simplest(rivals: Sequence[Conjugation]) -> Conjugation:
    """The first that errs about as little as any."""
    least = min(each.error for each in rivals)
    return next(each for each in rivals if not each.error > MUCH_BETTER * least)


def offer_best(
    candidates: Candidates, kind: type[Composition], name: str, first: Conjugation
) -> Iterator[None]:
    """The best model around the outer pieces of `first`, with the least freedom that the data need."""
    task, rival = candidates.task, candidates.step_error
    if not has_prospect(first, rival):
        return
    best = yield from grown((yield from first.tuned(TUNING)), rival)
    is_sound = (
        candidates.best and not candidates.best.verdict.objection and candidates.best.finding.law != "none"
    )
    if is_sound and has_stalled(best) and PAYS * rival < best.step_error < rival / PAYS:
        return  # where neurons stall as a law does, the data allow no better
    # A wrong structure comes first, as the likelihood may take the misfit of a map for noise.
    best, keeps = yield from _freed(candidates, best, "symplectic")
    if (noisy := (yield from with_noise(best, rival))) is not best:
        best, keeps = yield from _freed(candidates, noisy, keeps)
    best = yield from grown(best, rival, PAYS)
    if best.step_error <= MUCH_BETTER * rival:
        best = yield from robustly(best)
        model = task.model(kind, *best.plan(task.step if kind is Map else 1.0), keeps)
        yield None
        name = f"{name}{LABELS[keeps]}, with {best.size:,} neurons"
        finding = Finding(is_complete=bool(best.fitted.smoother))  # which the validation data must bear out
        candidates.offer(name, model, "linear least squares", is_evident=task.is_map, finding=finding)


def _freed(
    candidates: Candidates, best: Conjugation, keeps: str
) -> Generator[None, None, tuple[Conjugation, str]]:
    """With each freedom beyond what it `keeps` that the user asks for, or that ends a stall."""
    task = candidates.task
    for freedom, freed, parts, most in FREEDOMS[list(LABELS).index(keeps) :]:
        # A map turns too far for the test of volume.
        is_wanted = candidates.allows(freedom) and (task.is_map or candidates.wants(freedom))
        is_open = has_stalled(best) and not best.fitted.leaves_only_noise and task.work.left > 0
        if (is_asked := getattr(candidates, freedom)) or (is_open and task.n <= most and is_wanted):
            other = yield from first_layer(replace(best, outer=freed(task, best.outer))).tuned(TUNING)
            other = yield from grown(other, candidates.step_error)
            has_time = task.work.left > 0 or other.size <= SMALL_LAYER
            if not is_asked and simplest([best, other]) is other and has_time:
                # The gain may be that of tuning anew, so the freedom is taken out again.
                nested = replace(
                    other, outer=replace(other.outer, **{key: getattr(best.outer, key) for key in parts})
                )
                nested = yield from nested.with_layer(other.size, other.layer.frequency).tuned(TUNING)
                best = min(best, nested, key=lambda each: each.error)
            if is_asked or simplest([best, other]) is other:
                best, keeps = other, freedom
    return best, keeps
