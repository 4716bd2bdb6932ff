"""Mechanics in positions and velocities, where the inertia depends on the position, as in a linkage.

The equations of L = ½ vᵀM(q) v - V(q) are linear in the terms of M and V, and of a friction -D v. With the
momenta p = M(q) v as its frame, the model is Hamiltonian but for that friction.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from locsymp.estimation.cost import factorising
from locsymp.estimation.subsets import Selection, least_price
from locsymp.formulas.formula import ONE, STEP, ZERO, Formula, Values, total, variable, weight
from locsymp.formulas.plan import Piece, Plan, there_and_back
from locsymp.search.methods.law.discovery import EXACT, Discovery
from locsymp.search.methods.law.splitting import Split, composition_for
from locsymp.search.terms.dictionary import dictionary

MOST_POSITIONS = 4
MOST_TERMS = 60


class _Part(NamedTuple):
    """A term of M at `entry` and its mirror image, of friction or drag there, or of V."""

    kind: str
    entry: tuple[int, int]
    shape: Formula
    rank: float


def lagrangian(found: Discovery, with_friction: bool, price: float) -> Split | None:
    """Along the paths of `found`. None unless the state is a few positions and their velocities."""
    task, paths = found.task, found.copy().paths
    if not task.mechanics or task.drive.size or task.n > 2 * MOST_POSITIONS:
        return None
    positions, velocities = task.mechanics
    paths.trust_the_sure()
    speeds = [variable(v) + task.scaling.offset[v] / task.scaling.scale[v] for v in velocities]
    ends = [Values(np, each.T) for each in (paths.pairs.starts, paths.pairs.ends)]
    values, steps = paths.values(), paths.pairs.steps

    def integral(rate: Formula) -> np.ndarray:
        return paths.weights @ np.broadcast_to(values(rate), paths.states.shape[1:]) * steps

    def pace(position: int, speed: Formula) -> float:
        along, moves = (
            paths.weighted(each[None, :, None], (position,))
            for each in (integral(speed), paths.moves[:, position])
        )
        return float(np.sum(along * moves) / np.sum(along**2))

    paces = list(map(pace, positions, speeds))
    rates = [speed * each for speed, each in zip(speeds, paces, strict=True)]

    def column(part: _Part) -> np.ndarray:
        momenta, forces = _momenta([(part, ONE)], rates), _forces([(part, ONE)], positions, rates)
        return np.array(
            [ends[1](p) - ends[0](p) - integral(force) for p, force in zip(momenta, forces, strict=True)]
        )

    # L is fixed up to a factor, so the mean of M's first entry is made 1.
    first, others = _Part("inertia", (0, 0), ONE, 0), list[_Part]()
    entries = list(combinations_with_replacement(range(len(positions)), 2))
    for term in dictionary(found.variables, positions[:1], 3, positions, 240 // len(positions), found.own):
        if term.reads <= set(positions):
            size = float(np.std(values(term.shapes[0]))) if term.reads else 1.0
            shape = (
                (term.shapes[0] - float(np.mean(values(term.shapes[0])))) * (1 / size)
                if term.reads and size
                else ONE
            )
            others += [
                _Part("inertia", entry, shape, term.rank)
                for entry in entries
                if term.reads or entry != (0, 0)
            ]
            others += [_Part("potential", (0, 0), shape, term.rank)] * bool(term.reads)
    others += [_Part("friction", entry, ONE, 0) for entry in entries if with_friction]
    others += [_Part("drag", (i, i), ONE, 0) for i in range(len(positions)) if with_friction]
    rows = paths.weighted(np.stack([column(part) for part in (first, *others)], axis=2), velocities)
    selection = Selection(rows[:, 1:], -rows[:, 0], len(rows) * EXACT**2)
    prices = max(price, least_price(len(rows))) * np.array(
        [0 if part.kind in ("friction", "drag") else 1 + 0.1 * part.rank for part in others]
    )
    choice = selection.best(prices, [], min(MOST_TERMS, len(rows) // 4))
    task.work.spent += 5 * factorising(*rows.shape)

    parts = [(first, ONE), *((others[index], weight(place)) for place, index in enumerate(choice.columns))]
    theta = np.append(selection.weights(choice.columns), [] if choice.columns else [0.0])
    inertia = [
        _momenta(parts, [ONE if i == j else ZERO for j in range(len(rates))]) for i in range(len(rates))
    ]
    inner = _solved(inertia, [variable(v) for v in velocities])
    back = [
        rate * (1 / each) - (speed - variable(v))
        for rate, each, speed, v in zip(inner, paces, speeds, velocities, strict=True)
    ]
    flow = Piece(
        positions + velocities,
        tuple(each * STEP for each in (*inner, *_forces(parts, positions, inner))),
        True,
    )
    plan = Plan((flow,), [], frame=(there_and_back(velocities, _momenta(parts, rates), back),))
    keeps = "friction" if any(part.kind in ("friction", "drag") for part, _ in parts) else "density"
    return Split(composition_for(task, plan, theta, float(np.sqrt(choice.squares / len(rows)))), theta, keeps)


def _times(parts: Sequence[tuple[_Part, Formula]], kind: str, rates: Sequence[Formula]) -> list[Formula]:
    """The symmetric matrix of that kind, times the `rates`."""
    own = [(part.entry, factor * part.shape) for part, factor in parts if part.kind == kind]
    return [
        total(
            total(value for entry, value in own if sorted((i, j)) == list(entry)) * rate
            for j, rate in enumerate(rates)
        )
        for i in range(len(rates))
    ]


def _momenta(parts: Sequence[tuple[_Part, Formula]], rates: Sequence[Formula]) -> list[Formula]:
    return _times(parts, "inertia", rates)


def _forces(
    parts: Sequence[tuple[_Part, Formula]], positions: Sequence[int], rates: Sequence[Formula]
) -> list[Formula]:
    """∂L/∂q at fixed rates, less the friction."""
    forces = []
    losses = (
        _times(parts, "friction", rates),
        _times(parts, "drag", [rate * rate.of("abs") for rate in rates]),
    )
    for position, friction, drag in zip(positions, *losses, strict=True):
        slopes = [
            (part._replace(shape=part.shape.derivative(variable(position))), factor) for part, factor in parts
        ]
        kinetic = total(p * rate for p, rate in zip(_momenta(slopes, rates), rates, strict=True)) * 0.5
        forces.append(
            kinetic
            - total(factor * part.shape for part, factor in slopes if part.kind == "potential")
            - friction
            - drag
        )
    return forces


def _solved(matrix: list[list[Formula]], right: list[Formula]) -> list[Formula]:
    """By elimination without pivots, which suits a positive definite matrix."""
    if not right:
        return []
    inverse = matrix[0][0] ** -1
    rest = _solved(
        [
            [entry - row[0] * inverse * top for entry, top in zip(row[1:], matrix[0][1:], strict=True)]
            for row in matrix[1:]
        ],
        [value - row[0] * inverse * right[0] for value, row in zip(right[1:], matrix[1:], strict=True)],
    )
    return [
        (right[0] - total(entry * value for entry, value in zip(matrix[0][1:], rest, strict=True))) * inverse,
        *rest,
    ]
