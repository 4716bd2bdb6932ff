"""model=law: a few terms; then, as the data need, neurons beside them, friction or a density."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from locsymp.data.rows import counted
from locsymp.models.composition import Law
from locsymp.models.model import Model
from locsymp.search.candidates import Candidates
from locsymp.search.methods.law.discovery import Discovery
from locsymp.search.methods.law.lagrangian import lagrangian
from locsymp.search.methods.law.refinement import refined
from locsymp.search.methods.law.remainder import of_stream_functions, with_remainder
from locsymp.search.methods.law.splitting import Split, split
from locsymp.search.predictor import Predictor
from locsymp.search.settings import Settings
from locsymp.search.task import Task
from locsymp.search.terms.term import Variables

PRICES = (0.06, 0.2, 0.5)  # for ever fewer terms, as the share of the squares that each must remove
CORE_PRICE = 2.3
MEMORIES = (10_000, 10)  # steps over which errors count together
MOST_TERMS_TO_REFINE = 120  # without noise
CLOSE, HOPELESS = 0.02, 0.5  # errors, as shares of a step's move
REFINING_COSTS = 1.5  # exact starts suit the plain fit, unless a bias of it adds up
NO_LAW_BEATS = 1e-2  # a map with this error, unless the step is short
READABLE, SURE = 4, 1e-4  # terms for each variable; more are a law only if they leave so little
WORTH_A_LAGRANGIAN = 1e-6  # an error of a step
MOST_GAIN = 1e4  # that neurons bring over terms
MOST_FOR_STREAMS = 5  # variables
MEDIAN_OF_A_NORMAL = 0.6745  # of its size, in standard deviations
OPTIMISER = "sparse regression"


def propose(candidates: Candidates, settings: Settings) -> Iterator[None]:
    task = candidates.task
    if task.start and isinstance(task.start.network, Law):
        yield from _continued(candidates, task.start.network)
    if task.is_map and candidates.best and candidates.best.verdict.error < NO_LAW_BEATS:
        return
    found = Discovery(task, settings.terms)
    yield from found.search((0.1 if task.is_map else 0.45) * task.work.left)
    kept = found if found.keeps_volume else _keeping_volume(found)
    coarsest = yield from _with_ever_more_terms(candidates, kept)
    freest = None
    if kept is not found and (found.error < kept.error / 3 or candidates.wants("friction")):
        freest = yield from _with_ever_more_terms(candidates, found)
    if candidates.friction and found.keeps_volume:
        damped = split(found.variables, found.with_friction(), found.error)
        yield from _offered(candidates, "a damped law", damped, found.error)
    if candidates.friction or candidates.density or (kept is not found and found.error > WORTH_A_LAGRANGIAN):
        yield from _lagrangians(candidates, found)
    leaves_noise = (
        task.noise.size
        and candidates.best
        and candidates.best.verdict.error < 1.5 * candidates.best.verdict.of_noise
    )
    if not (found.is_exact or task.is_map or leaves_noise) and _is_within(HOPELESS, task, found.error):
        yield from _with_neurons(candidates, kept, coarsest, keeps_volume=True)
        if 2 < task.n <= MOST_FOR_STREAMS and kept is not found and not task.mechanics:
            yield from _with_streams(candidates, found)
        if freest and candidates.wants("friction"):
            yield from _with_neurons(candidates, found, freest, keeps_volume=True)
        if candidates.wants("nothing"):
            yield from _with_neurons(candidates, found, freest or coarsest, keeps_volume=False)


def _keeping_volume(found: Discovery) -> Discovery:
    planar = found.with_planes()
    if planar and planar.is_exact:
        return planar
    sheared = found.with_shears()
    return planar if planar and 1.5 * planar.error < sheared.error else sheared


def _lagrangians(candidates: Candidates, found: Discovery) -> Iterator[None]:
    sizes = set()
    for keeps, price in product(("density", "friction"), (0.3, 0.02)):
        if candidates.allows(keeps) and not candidates.is_decided and candidates.task.work.left > 0:
            law = lagrangian(found, keeps == "friction", price)
            if law and (keeps, len(law.theta)) not in sizes:
                sizes.add((keeps, len(law.theta)))
                yield from _offered(candidates, "a Lagrangian", law, found.error)


def _with_neurons(
    candidates: Candidates, found: Discovery, coarsest: Discovery, keeps_volume: bool
) -> Iterator[None]:
    """Beside the core of the `coarsest` law. `keeps_volume` is said of the neurons."""
    work = candidates.task.work
    if work.left > 0 and not candidates.is_decided and candidates.step_error > found.error / MOST_GAIN:
        left = yield from with_remainder(
            found, coarsest.core(CORE_PRICE), keeps_volume, min(12, 0.4 * work.left)
        )
        if left.share:
            law = split(found.variables, left.terms, left.error)
            _offer(candidates, "a law with neurons for its remainder", law, left.share)


def _with_streams(candidates: Candidates, found: Discovery) -> Iterator[None]:
    work = candidates.task.work
    if work.left > 0 and not candidates.is_decided and not candidates.rejects_volume:
        left = yield from of_stream_functions(found, min(8, 0.25 * work.left))
        _offer(candidates, "a field of stream functions", split(found.variables, left.terms, left.error), 1.0)


def _is_within(share: float, task: Task, error: float) -> bool:
    return error / task.n**0.5 < share * task.step + 3 * task.noise.size


def standstill(task: Task) -> Model:
    """The law with no terms, which stands for the model until there is one."""
    law = split(Variables(task), {}, 1.0)
    return task.model(Law, law.plan, law.theta, law.keeps, 1.0)


def _with_ever_more_terms(candidates: Candidates, found: Discovery) -> Generator[None, None, Discovery]:
    """The fewest first, as a later one must be clearly better. Returns the coarsest."""
    task, versions = candidates.task, [found]
    for price in (
        () if found.is_exact or task.noise.size or (task.work.left < 0 and candidates.best) else PRICES
    ):
        versions.insert(0, versions[0].coarser(price))
        yield None
    for version in {frozenset(each.terms): each for each in versions}.values():
        is_refined = task.noise.size and task.work.left > 0
        law = split(
            found.variables, version.with_linear_rivals() if is_refined else version.terms, version.error
        )
        if version.is_series:
            law = law._replace(plan=replace(law.plan, rates=()))
        yield from _offered(candidates, "a law", law, version.error, can_gain=not version.is_exact)
    return versions[0]


def _offered(
    candidates: Candidates, name: str, law: Split, error: float, can_gain: bool = True
) -> Iterator[None]:
    """As it is, and refined through its own step. With noise only the latter is unbiased."""
    task = candidates.task
    is_noisy = task.noise.size > 0 or task.data.positions_only
    is_close = _is_within(CLOSE, task, error)
    is_affordable = task.work.left > 0 and (is_noisy or len(law.theta) <= MOST_TERMS_TO_REFINE)
    memories = MEMORIES if can_gain and is_close and is_affordable and not task.is_map else ()
    if not (task.noise.size and memories):
        _offer(candidates, name, law)
    for memory in memories[: 1 + is_noisy]:
        if memory == MEMORIES[0] or not candidates.is_decided:
            theta = yield from refined(task, law, memory)
            _offer(candidates, name, law._replace(theta=theta), handicap=1.0 if is_noisy else REFINING_COSTS)
    yield None


def _offer(
    candidates: Candidates, name: str, law: Split, share: float | None = None, handicap: float = 1.0
) -> None:
    """`share` is that of the rates which the readable terms leave over."""
    task = candidates.task
    predictor = Predictor(task, task.model(Law, law.plan, law.theta, law.keeps).network, task.scaling)
    share = _share_beyond_noise(predictor, task) if share is None else share
    keeps = law.keeps
    if keeps == "friction" and not (candidates.friction or law.plan.frame or _loses_volume(predictor)):
        keeps = "nothing"
    is_readable = np.count_nonzero(law.theta) <= READABLE * task.n or share < SURE or law.plan.has_neurons
    plan = law.plan if is_readable else replace(law.plan, rates=())
    name += "" if law.plan.has_neurons else f" of {counted(int(np.count_nonzero(law.theta)), 'term')}"
    candidates.offer(name, task.model(Law, plan, law.theta, keeps, share), OPTIMISER, handicap=handicap)


def _share_beyond_noise(predictor: Predictor, task: Task) -> float:
    errors = predictor.errors(task.train.spaced(1000))
    deviations = np.median(np.abs(errors), axis=0) / MEDIAN_OF_A_NORMAL
    excess = np.sqrt(np.mean(np.maximum(deviations**2 - 3 * predictor.noise**2, 0)))
    error = float(np.nan_to_num(excess, nan=1))
    return 0.0 if error < task.noise.size else error / task.step


def _loses_volume(predictor: Predictor) -> bool:
    return bool(-predictor.volume_changes.mean() >= predictor.volume_changes.std() / 4)


def _continued(candidates: Candidates, network: Law) -> Iterator[None]:
    law = Split(network.plan, network.theta.numpy(force=True), network.keeps)
    share = network.settings["remainder"] if network.plan.has_neurons else None
    _offer(candidates, "the start", law, share)
    if not network.plan.has_neurons:
        theta = yield from refined(candidates.task, law, MEMORIES[0])
        _offer(candidates, "the refined start", law._replace(theta=theta))
