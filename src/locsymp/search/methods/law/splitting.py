"""From a sum of terms to exactly invertible pieces, composed to the order that the data need."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import ONE, STEP, Formula, Values, total, variable, weight
from locsymp.formulas.plan import Piece, Plan, composed
from locsymp.formulas.runner import Runner
from locsymp.search.task import Columns, Task
from locsymp.search.terms.term import Term, Terms, Variables

COMPOSITIONS = [
    (4, 1),
    (6, 1),
    (8, 1),
    (8, 2),
    (8, 3),
    (8, 4),
    (8, 6),
    (8, 8),
    (8, 12),
    (8, 16),
]  # order, substeps
NEGLIGIBLE = 1e-3  # of the law's own error; splitting errs the same way at every step, so adds up faster
ROUNDING = 3e-14
SLOWEST_STEP = 5e-5  # seconds


class Split(NamedTuple):
    plan: Plan
    theta: np.ndarray
    keeps: str
    ranks: np.ndarray | None = None  # of each weight's term


def split(variables: Variables, terms: Terms, error: float) -> Split:
    """`error` is what the law leaves of a step. The weights are scaled so that each term has the size 1."""
    task, n = variables.task, variables.task.n
    pairs = subset(task.train, 400)
    values = Values(np, np.hstack([pairs.starts, pairs.drive]).T)
    shears: dict[int, list[Formula]] = defaultdict(list)
    growths: dict[int, list[Formula]] = defaultdict(list)
    implicit: dict[Columns, dict[int, list[Formula]]] = defaultdict(lambda: defaultdict(list))
    readable: list[list[Formula]] = [[] for _ in range(n)]
    theta: list[float] = []
    for term, weights in terms.items():
        size = max(float(np.median(np.abs(values(shape)))) for shape in term.shapes) or 1.0
        added = term.rates(len(theta), 1 / size)
        theta += list(weights * size)
        for column, shape, rate in zip(term.columns, term.shapes, added, strict=True):
            if term.is_shear:
                shears[column].append(rate)
            elif not term.is_planar and (growth := _growth(variables, term, column, shape, values)):
                growths[column].append(weight(len(theta) - 1) * (1 / size) * growth)
            else:
                implicit[tuple(sorted(term.columns)) if term.is_planar else ()][column].append(rate)
            if not term.waves:
                readable[column].append(rate)

    flows = [(column, total(rates) * STEP) for column, rates in sorted(shears.items())]
    flows += [
        (column, _measured(variables, column) * ((total(rates) * STEP).of("exp") - ONE))
        for column, rates in sorted(growths.items())
    ]
    pieces = _together(flows) + [
        Piece(tuple(rates), tuple(total(each) * STEP for each in rates.values()), is_implicit=True)
        for rates in implicit.values()
    ]
    pieces = [*pieces[:1], *task.drive.clock(n), *pieces[1:]] or [Piece((0,), (STEP * 0,))]
    plan = Plan(tuple(pieces), [], rates=tuple(map(total, readable)))
    weights = np.array(theta or [0.0])
    ranks = np.repeat([term.rank for term in terms], [term.size for term in terms]) if terms else None
    keeps = _kept(variables, shears, growths, implicit)
    return Split(composition_for(task, plan, weights, error), weights, keeps, ranks)


def _measured(variables: Variables, column: int) -> Formula:
    """The variable in a network's units, but from its origin."""
    return variables.plain[column] * (1 / variables.scales[column])


def _growth(variables: Variables, term: Term, column: int, shape: Formula, values: Values) -> Formula | None:
    """g, if the shape is y g(others), whose flow is y exp(h g)."""
    slope = shape.derivative(variable(column))
    if term.waves or column in slope.reads or column not in variables.plain:
        return None
    return (
        slope
        if np.allclose(values(slope * _measured(variables, column)), values(shape), rtol=1e-9, atol=0)
        else None
    )


def _kept(variables: Variables, shears: dict, growths: dict[int, list[Formula]], implicit: dict) -> str:
    if () not in implicit and not growths:
        return "volume"
    varies = any(rate.reads for rates in growths.values() for rate in rates)
    # Variables that only ever grow by a factor keep the volume of their logarithms.
    only_grow = not any(column in shears or any(column in each for each in implicit) for column in growths)
    states = variables.task.data.train.starts[:, list(growths)]
    keep_their_sign = (states.min(axis=0) * states.max(axis=0) > 0).all()
    return "density" if () not in implicit and varies and only_grow and keep_their_sign else "friction"


def _together(flows: list[tuple[int, Formula]]) -> list[Piece]:
    """Flows that read none of each other's variables commute, and make one piece."""
    groups: list[dict[int, Formula]] = []
    for column, move in flows:
        for group in groups:
            if not any(
                other == column or other in move.reads or column in theirs.reads
                for other, theirs in group.items()
            ):
                group[column] = move
                break
        else:
            groups.append({column: move})
    return [Piece(tuple(group), tuple(group.values())) for group in groups]


def composition_for(task: Task, plan: Plan, theta: np.ndarray, error: float) -> Plan:
    """The cheapest composition that twice the substeps do not change, on nearly all the training pairs."""
    pairs = subset(task.train, 400)

    def runner(order: int, substeps: int) -> Runner:
        schedule = composed([not piece.is_implicit for piece in plan.pieces], order, substeps)
        return task.runner(replace(plan, schedule=schedule))

    for order, substeps in COMPOSITIONS:
        both = runner(order, substeps), runner(order, 2 * substeps)
        coarse, fine = (
            each.rollout(theta, pairs.starts, pairs.steps[None], drive=pairs.drive[None])[1] for each in both
        )
        task.work.spent += 3 * len(pairs) * both[0].step_seconds
        changes = np.nan_to_num(np.sqrt(np.mean((coarse - fine) ** 2, axis=1)), nan=1.0)
        bound = max(NEGLIGIBLE * error, ROUNDING)
        is_precise = np.median(changes) < bound and np.quantile(changes, 0.98) < 100 * bound
        if is_precise or (both[0].step_seconds > SLOWEST_STEP / 2 and np.median(changes) < error):
            break
    return both[0].plan
