"""Mechanics in positions and velocities, where the inertia depends on the position, as in a linkage.

The equations of L = ½ vᵀM(q) v - V(q) are linear in the terms of M and V, and of a friction -D v. With the
momenta p = M(q) v as its frame, the model is Hamiltonian but for that friction.
"""

from collections.abc import Sequence
from copy import copy
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from locsymp.estimation import cost
from locsymp.estimation.subsets import Selection, penalty
from locsymp.formulas.formula import ONE, STEP, ZERO, Formula, Values, total, variable, weight
from locsymp.formulas.plan import Piece, Plan, there_and_back
from locsymp.search.methods.law.estimate import EXACT, Estimate
from locsymp.search.methods.law.paths import Paths
from locsymp.search.methods.law.regression import FINE_SAMPLES, Regression
from locsymp.search.methods.law.splitting import Split, finished
from locsymp.search.terms import dictionary
from locsymp.search.terms.request import TIERS, Request
from locsymp.search.terms.term import Term, constants_in
from locsymp.search.terms.variables import Constant

MOST_POSITIONS = 4
LOSSES = "friction", "drag"


class _Part(NamedTuple):
    """A term of M at `entry` and its mirror image, of friction or drag there, or of V."""

    kind: str
    entry: tuple[int, int]
    shape: Formula
    complexity: float


_FIRST = _Part("inertia", (0, 0), ONE, 0)  # L is fixed up to a factor, so the mean of M's first entry is 1


class Lagrangian:
    """The parts that regression finds along the paths of a law, as the `start` of a refinement.

    Their weights are its constants, and its terms are the equations, solved for the accelerations.
    """

    def __init__(self, found: Regression, with_friction: bool) -> None:
        task, paths = found.task, found.paths.copy()
        assert task.mechanics
        paths.weigh_by_accuracy()
        self.task, (self.positions, self.velocities) = task, task.mechanics
        self.speeds = [variable(v) + task.scaling.offset[v] / task.scaling.scale[v] for v in self.velocities]
        self.paces = [
            _pace(paths, *each) for each in zip(self.positions, self.velocities, self.speeds, strict=True)
        ]
        self.rates = [speed * pace for speed, pace in zip(self.speeds, self.paces, strict=True)]
        parts = [each for each in self._parts(found) if with_friction or each.kind not in LOSSES]
        rows = paths.weighted(
            np.stack([self._misses(paths, each) for each in (_FIRST, *parts)], 2), self.velocities
        )
        costs = penalty(np.array([each.complexity for each in parts]), len(rows), task.n)
        selection = Selection(
            rows[:, 1:],
            -rows[:, 0],
            costs,
            min(len(rows), FINE_SAMPLES * len(self.positions)),
            len(rows) * EXACT**2,
        )
        choice = selection.best([], min(12 * len(self.positions), len(rows) // 4))
        task.work.spent += 5 * cost.factorising(*rows.shape)
        # Friction shows along whole trajectories, so the refinement decides on it.
        weights = {part: 0.0 for part in parts if part.kind in LOSSES}
        weights |= zip(
            [parts[each] for each in choice.columns], selection.weights(choice.columns), strict=True
        )
        self.parts = [(_FIRST, ONE), *((part, weight(place)) for place, part in enumerate(weights))]
        self.variables = copy(found.variables)
        self.variables.constants = [Constant(None, value, part.complexity) for part, value in weights.items()]
        rates = zip(self.positions + self.velocities, self.rates + self._accelerations(), strict=True)
        terms = {Term((column,), (rate,), 0, is_given=True): np.ones(1) for column, rate in rates}
        paths.given, paths.constants = terms, np.array(list(weights.values()))
        paths.follow({}, 4)
        self.start = Estimate(
            terms, paths.constants, float(np.median(np.linalg.norm(paths.errors({}), axis=0)))
        )

    def has_varying_inertia(self, law: Estimate) -> bool:
        both = zip(self.parts[1:], law.constants, strict=True)
        return any(value and part.kind == "inertia" and part.shape.reads for (part, _), value in both)

    def split(self, law: Estimate, core: Estimate) -> Split:
        parts, velocities = self.parts, self.velocities
        inner = _solved(self._inertia, [variable(v) for v in velocities])
        back = [
            rate * (1 / pace) - (speed - variable(v))
            for rate, pace, speed, v in zip(inner, self.paces, self.speeds, velocities, strict=True)
        ]
        moves = tuple(each * STEP for each in (*inner, *_forces(parts, self.positions, inner)))
        momenta = _times(parts, "inertia", self.rates)
        kinetic = total(p * rate for p, rate in zip(momenta, self.rates, strict=True)) * 0.5
        plan = Plan(
            (Piece(self.positions + velocities, moves, True),),
            [],
            frame=(there_and_back(velocities, momenta, back),),
            rates=tuple(term.shapes[0] for term in sorted(law.terms, key=lambda term: term.columns)),
            lagrangian=kinetic
            - total(factor * part.shape for part, factor in parts if part.kind == "potential"),
        )
        is_used = (law.constants != 0) | (core.constants != 0)
        has_losses = any(
            part.kind in LOSSES for (part, _), used in zip(parts[1:], is_used, strict=True) if used
        )
        whole = Split(plan, law.constants, "friction" if has_losses else "density", core.uncertainty)
        return finished(self.task, whole, core.constants, law.error)

    @property
    def _inertia(self) -> list[list[Formula]]:
        size = range(len(self.rates))
        return [_times(self.parts, "inertia", [ONE if i == j else ZERO for j in size]) for i in size]

    def _accelerations(self) -> list[Formula]:
        """M a = forces - (dM/dt) v."""
        momenta, both = (
            _times(self.parts, "inertia", self.rates),
            list(zip(self.positions, self.rates, strict=True)),
        )
        forces = [
            force - total(p.derivative(variable(q)) * rate for q, rate in both)
            for p, force in zip(momenta, _forces(self.parts, self.positions, self.rates), strict=True)
        ]
        return [
            each * (1 / pace) for each, pace in zip(_solved(self._inertia, forces), self.paces, strict=True)
        ]

    def _parts(self, found: Regression) -> list[_Part]:
        positions, values, parts = self.positions, found.paths.values(), list[_Part]()
        entries = list(combinations_with_replacement(range(len(positions)), 2))
        request = Request(found.variables, positions[:1], TIERS[-1], positions, 240 // len(positions))
        for term in dictionary(request, found.known.shapes):
            if term.reads <= set(positions) and not constants_in([term]):
                shape = term.shapes[0] * (1 / (float(np.sqrt(np.mean(values(term.shapes[0]) ** 2))) or 1))
                centred = shape - float(np.mean(values(shape)))
                parts += [_Part("inertia", each, shape, term.complexity) for each in entries[1:]]
                if term.reads:
                    parts += [
                        _Part(kind, (0, 0), centred, term.complexity) for kind in ("inertia", "potential")
                    ]
        parts += [_Part("friction", each, ONE, 1) for each in entries]
        return parts + [_Part("drag", (i, i), ONE, 2) for i in range(len(positions))]

    def _misses(self, paths: Paths, part: _Part) -> np.ndarray:
        """For each position and pair: the change of the part's momentum, less the integral of its force."""
        starts, ends = (Values(np, each.T) for each in (paths.pairs.starts, paths.pairs.ends))
        momenta, forces = (
            _times([(part, ONE)], "inertia", self.rates),
            _forces([(part, ONE)], self.positions, self.rates),
        )
        return np.array(
            [ends(p) - starts(p) - _integral(paths, f) for p, f in zip(momenta, forces, strict=True)]
        )


def suits(found: Regression) -> bool:
    """Whether the state is a few positions and their velocities, and the user gave no equations."""
    task = found.task
    is_open = len(found.known.terms) == task.n // 2 * task.data.positions_only
    return bool(task.mechanics) and not task.drive.size and task.n <= 2 * MOST_POSITIONS and is_open


def _integral(paths: Paths, rate: Formula) -> np.ndarray:
    return paths.weights @ np.broadcast_to(paths.values()(rate), paths.states.shape[1:]) * paths.pairs.steps


def _pace(paths: Paths, position: int, velocity: int, speed: Formula) -> float:
    """The position's rate over its `speed`; exactly that of the user's units, if the data allow."""
    scaling, both = paths.task.scaling, (_integral(paths, speed), paths.moves[:, position])
    along, moves = (paths.weighted(each[None, :, None], (position,)).ravel() for each in both)
    pace, unit = (
        along @ moves / (along @ along),
        scaling.time_scale * scaling.scale[velocity] / scaling.scale[position],
    )
    is_unit = (
        np.linalg.norm(moves - unit * along) < 1.1 * np.linalg.norm(moves - pace * along) + len(moves) * EXACT
    )
    return float(unit if is_unit or paths.task.data.positions_only else pace)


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
        kinetic = (
            total(p * rate for p, rate in zip(_times(slopes, "inertia", rates), rates, strict=True)) * 0.5
        )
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
