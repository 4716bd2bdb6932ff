"""From a sum of terms to exactly invertible pieces, composed to the order that the data need."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import ONE, STEP, ZERO, Formula, Values, substituted, total, variable, weight
from locsymp.formulas.plan import Piece, Plan, composed
from locsymp.formulas.runner import Runner
from locsymp.search.methods.law.estimate import Estimate
from locsymp.search.task import Columns, Task
from locsymp.search.terms.term import Term, constants_in
from locsymp.search.terms.variables import Variables

COMPOSITIONS = [(4, 1), (6, 1), *((8, each) for each in (1, 2, 3, 4, 6, 8, 12, 16))]  # order, substeps
NEGLIGIBLE = 1e-3  # of the law's own error; splitting errs the same way at every step, so adds up faster
ROUNDING = 3e-14
SLOW_STEP, SLOWEST_STEP = 2.5e-5, 2e-4  # seconds


class Split(NamedTuple):
    plan: Plan
    theta: np.ndarray
    keeps: str
    uncertainty: np.ndarray | None = None


def split(variables: Variables, law: Estimate, core: Estimate) -> Split:
    """The pieces of a `law`, whose equations are those of its `core`. Each term is scaled to the size 1."""
    task, n, first = variables.task, variables.task.n, len(law.constants)
    pairs = subset(task.train, 400)
    values = Values(np, np.hstack([pairs.starts, pairs.drive]).T, law.constants)
    shears: dict[int, list[Formula]] = defaultdict(list)
    growths: dict[int, list[Formula]] = defaultdict(list)
    implicit: dict[Columns, dict[int, list[Formula]]] = defaultdict(lambda: defaultdict(list))
    rotations: dict[Columns, dict[int, list[Formula]]] = defaultdict(lambda: defaultdict(list))
    readable: list[list[Formula]] = [[] for _ in range(n)]
    is_used = np.isin(range(first), constants_in(core.terms | law.terms))  # a centre may have lost its terms
    is_used |= np.array([bool(each.name) for each in variables.constants], bool)
    theta, printed = list(law.constants * is_used), list(core.constants * is_used)
    rows = [(row, 1.0) for row in range(first)]
    places = {term: first + place for place, term in enumerate(core.terms)}
    given = [term for term in law.terms if term.is_given and not term.is_shear]
    cancel = given and _cancel(given, values)
    for term in core.terms | law.terms:
        size = max(float(np.median(np.abs(values(shape)))) for shape in term.shapes) or 1.0
        added, factor = term.rates(len(theta), 1 / size), weight(len(theta)) * (1 / size)
        if term.is_given:
            added, factor = term.shapes, ONE
        else:
            theta += list(law.terms.get(term, np.zeros(1)) * size)
            printed += list(core.terms.get(term, np.zeros(term.size)) * size)
            rows += [(places.get(term, 0), size * (term in places))] * term.size
        for column, shape, rate in zip(term.columns, term.shapes, added, strict=True):
            if term.is_rotation:
                rotations[term.columns][column].append(rate)
            elif term.is_shear:
                shears[column].append(rate)
            elif term.is_planar or (term.is_given and cancel):
                implicit[tuple(sorted(term.columns)) if term.is_planar else (-1,)][column].append(rate)
            elif growth := _growth(variables, term, column, shape, values):
                growths[column].append(factor * growth)
            else:
                implicit[()][column].append(rate)
            readable[column] += [] if term.waves else [rate]

    flows = [(column, total(rates) * STEP) for column, rates in sorted(shears.items())]
    flows += [
        (column, _measured(variables, column) * ((total(rates) * STEP).of("exp") - ONE))
        for column, rates in sorted(growths.items())
    ]
    pieces = _together(flows) + [_rotation(rates) for rates in rotations.values()]
    pieces += [
        Piece(tuple(rates), tuple(total(each) * STEP for each in rates.values()), is_implicit=True)
        for rates in implicit.values()
    ]
    pieces = [*pieces[:1], *task.drive.clock(n), *pieces[1:]] or [Piece((0,), (STEP * 0,))]
    names = {each.name: weight(index) for index, each in enumerate(variables.constants) if each.name}
    rates = tuple(substituted(map(total, readable), variables.signs))
    plan = Plan(tuple(pieces), [], rates=rates, constants=names)
    spread = core.uncertainty
    if spread is not None:
        spread = np.array(
            [size * spread[row] if size else np.zeros(spread.shape[1]) for row, size in rows or [(0, 0)]]
        )
    # The midpoint rule keeps volume only in a plane; in more variables the composition must, to rounding.
    error = 0.0 if len(implicit.get((-1,), ())) > 2 else law.error
    whole = Split(plan, np.array(theta or [0.0]), _kept(variables, shears, growths, implicit), spread)
    return finished(task, whole, np.array(printed or [0.0]), error)


def finished(task: Task, law: Split, printed: np.ndarray, error: float) -> Split:
    """Composed, and with the `printed` weights in its equations. Its pieces add what those lack."""
    plan, both = law.plan, list(enumerate(zip(law.theta.tolist(), printed.tolist(), strict=True)))
    named = {each.detail for each in plan.constants.values()}
    omitted = {weight(index): ZERO for index, (_, shown) in both if not shown and index not in named}
    whole = {weight(index): weight(index) + (own - shown) for index, (own, shown) in both if shown}
    whole |= {weight(index): ZERO for index, (own, shown) in both if not own and weight(index) in omitted}
    pieces, frame = (
        tuple(each._replace(moves=tuple(substituted(each.moves, whole))) for each in part)
        for part in (plan.pieces, plan.frame)
    )
    *rates, lagrangian = substituted([*plan.rates, plan.lagrangian or ZERO], omitted)
    plan = replace(
        plan, pieces=pieces, frame=frame, rates=tuple(rates), lagrangian=plan.lagrangian and lagrangian
    )
    theta, spread = np.where(printed, printed, law.theta)[: plan.size], law.uncertainty
    spread = None if spread is None else spread[: plan.size]
    return Split(composition_for(task, plan, theta, error), theta, law.keeps, spread)


def _cancel(terms: list[Term], values: Values) -> bool:
    """Whether their divergences do, whatever the constants."""
    others = np.random.default_rng(0).normal(1, 0.01, len(values.weights)) * values.weights
    values = Values(np, values.variables, others)
    parts = np.broadcast_arrays(*(values(term.divergence) for term in terms))
    return bool(np.max(np.abs(np.sum(parts, axis=0))) <= 1e-12 * np.max(np.abs(parts)))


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


def _rotation(parts: dict[int, list[Formula]]) -> Piece:
    """Rodrigues's formula: rates r = Ω v with Ω³ = -ω² Ω move v by r sin(ωh)/ω + Ω r (1 - cos ωh)/ω²."""
    rates = {column: total(each) for column, each in parts.items()}
    slopes = {(a, b): rate.derivative(variable(b)) for a, rate in rates.items() for b in rates}
    speed = (
        total(slopes[a, b] * slopes[b, a] for a, b in combinations(rates, 2)).of("abs") + ROUNDING**2
    ) ** 0.5
    along, across = (speed * STEP).of("sin") / speed, ((speed * STEP * 0.5).of("sin") / speed) ** 2 * 2
    moves = (rates[a] * along + total(slopes[a, b] * rates[b] for b in rates) * across for a in rates)
    return Piece(tuple(rates), tuple(moves))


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
        changes += np.isnan(coarse).sum() > np.isnan(fine).sum()  # shorter steps would converge
        bound = max(NEGLIGIBLE * error, ROUNDING)
        is_precise = np.median(changes) < bound and np.quantile(changes, 0.98) < 100 * bound
        will_do = np.median(changes) < error or task.work.left < 0
        if is_precise or both[0].step_seconds > (SLOW_STEP if will_do else SLOWEST_STEP):
            break
    return both[0].plan
