"""From estimates of a law to candidates, with what can be said of their equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from locsymp.data.rows import counted
from locsymp.formulas.formula import Values, substituted
from locsymp.models.composition import Law
from locsymp.models.uncertainty import Weights
from locsymp.search.candidates import Candidates, Finding
from locsymp.search.methods.law.estimate import Estimate, Rival
from locsymp.search.methods.law.splitting import Split
from locsymp.search.predictor import Predictor
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import Variables

LARGEST_REMAINDER = 0.1  # of the rates; with more, the terms are not the equations
NEXT_TO_NOTHING = 1e-3  # of the rates; with more left over, the law's small terms are not known
MOST_RIVALS = 3


def offer(
    candidates: Candidates,
    name: str,
    variables: Variables,
    splitter: Callable[[Estimate, Estimate], Split],
    core: Estimate,
    versions: Sequence[Estimate] = (),
) -> Estimate:
    """Each of the `versions`, or else the `core` itself, with the core as its equations."""
    task, shown = candidates.task, core.with_exact_velocities(variables)
    exact = {term for term in core.terms if term not in shown.terms}
    for version in versions or [core]:
        if version is core:
            version = shown
        elif exact:
            others = {term: w for term, w in version.terms.items() if term not in exact}
            version = version._replace(terms=others | {t: w for t, w in shown.terms.items() if t.is_given})
        law = splitter(version, shown)
        model = task.model(Law, law.plan, law.theta, law.keeps)
        predictor = Predictor(task, model.network, task.scaling)
        remainder = 0.0 if version is shown and version.is_complete else _remainder(predictor, law)
        finding = _finding(variables, shown, law, remainder, version is not shown and version.is_complete)
        plan = replace(law.plan, rates=(), lagrangian=None) if finding.law == "none" else law.plan
        is_friction = law.keeps == "friction" and (
            candidates.friction or plan.frame or predictor.loses_volume
        )
        keeps = law.keeps if is_friction or law.keeps != "friction" else "nothing"
        model = task.model(Law, plan, law.theta, keeps, remainder)
        model.uncertainty = law.uncertainty
        count = int(np.count_nonzero(law.theta)) + 1 if plan.frame else len(version.terms)
        size = "" if plan.has_neurons else f" of {counted(count, 'term')}"
        optimiser = "sparse regression"
        is_evident = version.is_complete or (is_friction and not shown.keeps_volume)
        candidates.offer(
            name + size,
            model,
            optimiser,
            is_evident=is_evident,
            finding=finding._replace(is_complete=version.is_complete),
        )
        if task.work.left < 0 and candidates.best:
            break
    return core


def _remainder(predictor: Predictor, law: Split) -> float:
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
    return float(np.nan_to_num(np.max(left / (sizes + 1e-3)), nan=1.0))


def _finding(
    variables: Variables, core: Estimate, law: Split, remainder: float, is_abridged: bool
) -> Finding:
    if not any(
        rate.reads for rate in law.plan.rates[variables.task.n // 2 * variables.task.data.positions_only :]
    ):
        return Finding("none", ["No term explains the motion, so the model has no equations."])
    if remainder > LARGEST_REMAINDER:
        return Finding("none", ["No few terms explain the data, so the model has no equations."])
    doubts = _open_constants(variables, core)
    if core.rivals:
        rivals = dict.fromkeys(_described(variables, core, each) for each in core.rivals[:MOST_RIVALS])
        doubts.append(f"Other laws fit about as well: {'; '.join(rivals)}.")
    rest = "neurons" if law.plan.has_neurons else "a remainder"
    left = [f"The equations leave {remainder:.1g} of the rates to {rest}."]
    is_sure = not doubts and not is_abridged and not law.plan.has_neurons and remainder < NEXT_TO_NOTHING
    return Finding("identified" if is_sure else "ambiguous", doubts + left * (not core.is_complete))


def _open_constants(variables: Variables, law: Estimate) -> list[str]:
    """Those whose error exceeds their size many times: the data fix only a combination of them, if that."""
    errors = np.linalg.norm(law.uncertainty, axis=1) if law.uncertainty is not None else 0 * law.constants
    both = zip(variables.constants, law.constants, errors, strict=False)
    names = [each.name for each, value, error in both if each.name and not error <= 10 * abs(value)]
    if len(names) < 2:
        return [f"The data do not fix the constant {name}." for name in names]
    return [f"The data cannot tell the constants {', '.join(names)} apart. Give one of them as a number."]


def _described(variables: Variables, law: Estimate, rival: Rival) -> str:
    from locsymp.models.symbolic import UNIT, Expansion  # SymPy is slow to import

    expansion = Expansion(variables.described, Weights(law.constants, None))

    def named(term: Term) -> str:
        shapes = expansion(*substituted(term.shapes[:1], variables.signs))
        shape = max(shapes, key=lambda each: len(str(each)), default=UNIT)
        rate = f"d{variables.names[term.columns[0]]}/d{variables.task.data.time_name}"
        return f"{1 if shape is UNIT else shape.n(3)} in {rate}"

    if not variables.constants or variables.constants[0].name or not variables.constants[0].start:
        without, added = (", ".join(map(named, each)) for each in rival)
        return f"{added} in place of {without}" if added else f"one without {without}"
    return "one with other terms in its Lagrangian"
