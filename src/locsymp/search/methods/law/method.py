"""model=law: a few terms; then, as the data need, neurons beside them, friction or a density."""

from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from locsymp.models.composition import Law
from locsymp.models.model import Model
from locsymp.search.candidates import Candidates
from locsymp.search.methods.law import lagrangian
from locsymp.search.methods.law.estimate import Estimate
from locsymp.search.methods.law.neurons import with_neurons
from locsymp.search.methods.law.offer import offer
from locsymp.search.methods.law.refinement import Refinement
from locsymp.search.methods.law.regression import Regression
from locsymp.search.methods.law.splitting import Split, split
from locsymp.search.methods.law.versions import laws_of, refined, with_damping
from locsymp.search.methods.law.volume import keeping_volume
from locsymp.search.settings import Settings
from locsymp.search.task import Task
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import Constant, Variables

NO_LAW_BEATS = 1e-2  # a map with this error, unless the step is short


def propose(candidates: Candidates, settings: Settings) -> Iterator[None]:
    task = candidates.task
    if task.start and isinstance(task.start.network, Law):
        yield from _continued(candidates, task.start.network)
    if candidates.is_decided or (
        task.is_map and candidates.best and candidates.best.verdict.error < NO_LAW_BEATS
    ):
        return
    variables = Variables(task)
    found = Regression(variables, settings.declared.read(variables))
    yield from found.search((0.1 if task.is_map else 0.3) * task.work.left)
    may_change = candidates.allows("friction") or candidates.allows("density")
    if (
        may_change
        and lagrangian.suits(found)
        and (candidates.density or not (found.is_exact or found.keeps_volume))
    ):
        yield from _lagrangians(candidates, found)
        if candidates.is_decided or (
            found.task.n > 2 and candidates.best and candidates.best.finding.law != "none"
        ):
            return
    core = yield from _laws(candidates, found, may_change)
    if not candidates.best:
        core = yield from _laws(candidates, found, may_change_volume=False)
    if not (task.is_map or found.is_hopeless(task.train)):
        yield from with_neurons(candidates, found, core)


def standstill(task: Task) -> Model:
    """The law with no terms, which stands for the model until there is one."""
    nothing = Estimate({}, np.zeros(0), 1.0)
    law = split(Variables(task), nothing, nothing)
    return task.model(Law, law.plan, law.theta, law.keeps, 1.0)


def _laws(
    candidates: Candidates, found: Regression, may_change_volume: bool
) -> Generator[None, None, Estimate]:
    """Returns the equations."""
    laws = yield from laws_of(found if may_change_volume else keeping_volume(found), may_change_volume)
    offer(candidates, "a law", found.variables, partial(split, found.variables), *laws)
    if candidates.friction and laws.core.keeps_volume:
        damped = yield from with_damping(found.variables, laws.core)
        offer(candidates, "a damped law", found.variables, partial(split, found.variables), damped)
    return laws.core


def _lagrangians(candidates: Candidates, found: Regression) -> Iterator[None]:
    mechanics = lagrangian.Lagrangian(found, candidates.allows("friction"))
    refinement, is_close = (
        Refinement(mechanics.variables, mechanics.start),
        mechanics.start.error < 2 * found.error,
    )
    if is_close and refinement.is_affordable and mechanics.has_varying_inertia(mechanics.start):
        yield from refinement.converge(iterations=3)
        yield from refinement.select(())
        laws = yield from refined(refinement, ())
        if mechanics.has_varying_inertia(laws.core):  # or else it is a plain law
            offer(candidates, "a Lagrangian", mechanics.variables, mechanics.split, *laws)


def _continued(candidates: Candidates, network: Law) -> Iterator[None]:
    """The start as it is, and with the weights of its equations fitted anew."""
    task, plan, theta = candidates.task, network.plan, network.theta.numpy(force=True)
    candidates.offer(
        "the start", task.model(Law, plan, theta, network.keeps, network.settings["remainder"]), "none"
    )
    if plan.rates and not plan.has_neurons:
        variables = Variables(task)
        variables.constants = [Constant(None, each) for each in theta]
        terms = {Term((c,), (rate,), 0, is_given=True): np.ones(1) for c, rate in enumerate(plan.rates)}
        refinement = Refinement(variables, Estimate(terms, theta, candidates.step_error))
        yield from refinement.select(())
        law = refinement.estimate(refinement.is_complete)
        spread = None if law.uncertainty is None else law.uncertainty[: len(theta)]
        offer(
            candidates,
            "the refitted start",
            variables,
            lambda *_: Split(plan, law.constants, network.keeps, spread),
            law,
        )
