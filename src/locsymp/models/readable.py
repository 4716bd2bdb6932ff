"""A model's law as it is read: sums of terms in the user's names and units, with their errors."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from locsymp.formulas.formula import Formula, number, variable
from locsymp.formulas.plan import Plan
from locsymp.models.mechanics import Mechanics
from locsymp.models.symbolic import UNIT, Expansion, Terms
from locsymp.models.uncertainty import Weights

if TYPE_CHECKING:
    from locsymp.models.model import Model


class ReadableLaw:
    def __init__(self, model: "Model", plan: Plan) -> None:
        self.model, self.plan, self.weights = model, plan, Weights.of(model)
        scaling = model.scaling
        self.units = list(zip(model.names, scaling.offset.tolist(), scaling.scale.tolist(), strict=True))
        self.units += model.drive.variables(model.time_name)
        self.expand = Expansion(self.units, self.weights)

    @cached_property
    def variables(self) -> dict[str, Formula]:
        """The user's, from the scaled ones."""
        return {name: variable(i) * scale + offset for i, (name, offset, scale) in enumerate(self.units)}

    @cached_property
    def rates(self) -> dict[str, Terms]:
        return {
            name: self.expand(rate * (scale / self.model.scaling.time_scale))
            for rate, (name, _, scale) in zip(self.plan.rates, self.units, strict=False)
        }

    @cached_property
    def mechanics(self) -> Mechanics | None:
        return Mechanics.of(self.plan, self.weights.theta, self.states(30))

    @cached_property
    def lagrangian(self) -> Terms:
        """Without its constant, and so that the first velocity's square has the factor 1/2."""
        if self.plan.lagrangian is None:
            return {}
        terms = self.expand.over(self.expand(self.plan.lagrangian), self._mass)
        return {shape: factor for shape, factor in terms.items() if shape is not UNIT}

    @cached_property
    def friction(self) -> dict[str, Terms] | None:
        """The force on each position beside the Lagrangian's, or None if it cannot be told from the rates."""
        if not self.mechanics or self.mechanics.friction is None:
            return None
        return {self.units[q][0]: self._force(q, each) for q, each in self.mechanics.friction.items()}

    @cached_property
    def euler_lagrange(self) -> list[tuple[dict[str, Terms], Terms]]:
        """M(q) dv/dt = f(q, v): for each position the factor of each velocity's rate, and the force.

        Empty where M is a constant diagonal, since the `rates` then say it as briefly.
        """
        if not self.mechanics or self.friction is None:
            return []
        time_scale, rows = self.model.scaling.time_scale, []
        for q in self.mechanics.velocity_of:
            inertia = {
                self.units[v][0]: terms
                for v, entry in self.mechanics.inertia(q).items()
                if (terms := self._force(q, entry * (time_scale / self.units[v][2])))
            }
            rows.append((inertia, self._force(q, self.mechanics.force(q) + self.mechanics.friction[q])))  # type: ignore[index]
        is_plain = all([*map(set, inertia.values())] == [{UNIT}] for inertia, _ in rows)
        return [] if is_plain else rows

    def coefficients(self) -> list[tuple[str, str, float, float]]:
        sums = list(self.rates.items())
        if self.friction is not None:
            sums = [
                ("L", self.lagrangian),
                *((f"friction on {q}", terms) for q, terms in self.friction.items()),
            ]
        return [
            (name, str(shape), *self.weights.estimate(factor))
            for name, terms in sums
            for shape, factor in terms.items()
        ]

    def expressions(self) -> dict[str, Any]:
        return {name: self.expand.expression(terms) for name, terms in self.rates.items()}

    def states(self, count: int) -> np.ndarray:
        """(count, columns), scaled: scattered about the data, and so off their orbits, with their signs."""
        states = np.random.default_rng(0).standard_normal((count, len(self.units)))
        if coverage := self.model.coverage:
            scaling, own = self.model.scaling, states[:, : self.model.n]
            given = scaling.in_user_units(own + coverage.landmarks.mean(axis=0))
            own[:] = scaling.states(np.where(self.is_positive, np.abs(given), given))
        return states

    @cached_property
    def is_positive(self) -> np.ndarray:
        """Of each variable, in all the data."""
        if not (coverage := self.model.coverage):
            return np.full(self.model.n, False)
        return self.model.scaling.in_user_units(coverage.landmarks.min(axis=0)) > 0

    @cached_property
    def _mass(self) -> Formula:
        """Twice the factor of the first velocity's square, or of the simplest term that has that square."""
        columns = self.mechanics.velocity_of.values() if self.mechanics else ()
        terms = self.expand(self.plan.lagrangian or number(0))
        for square in (sympy.Symbol(self.units[v][0]) ** 2 for v in columns):
            if shapes := [shape for shape in terms if square in sympy.Mul.make_args(shape)]:
                return terms[min(shapes, key=sympy.count_ops)] * 2
        return number(1)

    def _force(self, position: int, scaled: Formula) -> Terms:
        return self.expand.over(self.expand(scaled / self.units[position][2]), self._mass)
