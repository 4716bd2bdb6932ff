"""From estimates of a law to candidates, with what can be said of their equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from locsymp.data.rows import counted
from locsymp.formulas.formula import Values
from locsymp.models.composition import Law
from locsymp.search.candidates import Candidates, Finding
from locsymp.search.methods.law.doubts import doubts, is_mere_series, misfit, with_open_constants
from locsymp.search.methods.law.estimate import Estimate
from locsymp.search.methods.law.splitting import Split
from locsymp.search.predictor import Predictor
from locsymp.search.terms.variables import Variables

OPTIMISER = "sparse regression"
LARGEST_REMAINDER = 0.1  # of the rates; with more, the terms are not the equations
LARGEST_MISFIT = 0.01  # of a rate that the user gave as whole
NEXT_TO_NOTHING = 1e-3  # of the rates; with more left over, the law's small terms are not known


def offer(
    candidates: Candidates,
    name: str,
    variables: Variables,
    splitter: Callable[[Estimate, Estimate], Split],
    core: Estimate,
    versions: Sequence[Estimate] = (),
) -> None:
    """Each of the `versions`, or else the `core` itself, with the core as its equations."""
    task, shown = candidates.task, with_open_constants(variables, core.with_exact_velocities(variables))
    for version in versions or [core]:
        exact = version.with_exact_velocities(variables) if version.is_complete else version
        version = shown if version is core else exact.beside(shown)
        law = splitter(version, shown)
        predictor = Predictor(task, task.model(Law, law.plan, law.theta, law.keeps).network, task.scaling)
        if law.keeps == "friction" and not (candidates.friction or law.plan.frame or predictor.loses_volume):
            law = law._replace(keeps="nothing")
        remainder = 0.0 if version is shown and version.is_complete else _remainder(predictor, law)
        finding = _finding(variables, shown, version, law, remainder)
        if variables.closed and not version.is_complete:
            finding = finding._replace(cause=misfit(variables))
            if _remainder(predictor, law, sorted(variables.closed)) > LARGEST_MISFIT:
                finding = finding._replace(
                    law="none", notes=["The equations that were given do not fit, so there are none."]
                )
        plan = replace(law.plan, rates=(), lagrangian=None) if finding.law == "none" else law.plan
        model = task.model(Law, plan, law.theta, law.keeps, remainder)
        model.uncertainty = None if law.uncertainty is None else law.uncertainty[: plan.size]
        count = (
            int(np.count_nonzero(law.theta)) + 1
            if plan.frame
            else len(version.terms.keys() - shown.exact.keys())
        )
        size = "" if plan.has_neurons else f" of {counted(count, 'term')}"
        has_friction = law.keeps == "friction" and finding.law != "none" and not shown.keeps_volume
        is_evident = version.is_complete or has_friction
        candidates.offer(name + size, model, OPTIMISER, is_evident=is_evident, finding=finding)
        if task.work.left < 0 and candidates.best:
            break


def _remainder(predictor: Predictor, law: Split, columns: list[int] | slice = slice(None)) -> float:
    """The largest share of a rate that the equations leave to the model's other terms, or unexplained."""
    task, pairs = predictor.task, predictor.task.train.spaced(500)
    points = np.hstack([pairs.starts, pairs.drive])
    values, short = Values(np, points.T, law.theta), replace(pairs, steps=1e-6 * pairs.steps)
    rates = (predictor.step(short) - pairs.starts) / short.steps[:, None]
    others = rates - np.column_stack([values(each) * np.ones(len(pairs)) for each in law.plan.rates])
    sizes = np.sqrt(np.mean(rates**2, axis=0))
    for vector in map(list, task.data.vectors):
        sizes[vector] = sizes[vector].max()
    missed = np.median(np.abs(predictor.errors(pairs)), axis=0) - 2 * task.noise.size * task.noise.shape
    left = np.hypot(np.sqrt(np.mean(others**2, axis=0)), np.maximum(missed, 0) / task.step)
    return float(np.nan_to_num(np.max((left / (sizes + 1e-3))[columns]), nan=1.0))


def _finding(
    variables: Variables, core: Estimate, version: Estimate, law: Split, remainder: float
) -> Finding:
    task = variables.task
    if not any(rate.reads for rate in law.plan.rates[task.n // 2 * task.data.positions_only :]):
        return Finding(
            "none", ["No term explains the motion, so there are no equations."], version.is_complete
        )
    if remainder > LARGEST_REMAINDER or is_mere_series(variables, core):
        return Finding(
            "none", ["No few terms explain the data, so there are no equations."], version.is_complete
        )
    notes, has_neurons = doubts(variables, core, law.keeps), law.plan.has_neurons
    is_abridged = version.is_complete and version is not core
    is_sure = not (notes or has_neurons or is_abridged) and remainder < NEXT_TO_NOTHING
    if not core.is_complete:
        rest = "neurons" if has_neurons else "a remainder"
        notes.append(f"The equations leave {remainder:.1g} of the rates to {rest}.")
    return Finding("identified" if is_sure else "ambiguous", notes, version.is_complete)
