"""The Euler-Lagrange equations of a plan, d/dt ∂L/∂q̇ - ∂L/∂q = Q, as M(q) dv/dt = f(q, v) + Q.

A plan has only L and the solved equations. Its friction Q is what these leave over of those.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from locsymp.formulas.formula import ZERO, Formula, in_order, tabulated, total, variable, weight
from locsymp.formulas.plan import Plan
from locsymp.models.uncertainty import weights_in

SAME = 1e-8  # two ways to compute one number agree in half of their digits at least


@dataclass(frozen=True, eq=False)
class Mechanics:
    """All in the scaled state. Formulas are compared by their values at the `states`."""

    lagrangian: Formula
    rates: tuple[Formula, ...]
    velocity_of: dict[int, int]
    theta: np.ndarray
    states: np.ndarray

    @classmethod
    def of(cls, plan: Plan, theta: np.ndarray, states: np.ndarray) -> Self | None:
        """A position's rate is its velocity. A force may look so too, but has a weight, or comes later."""
        pairs: dict[int, int] = {}
        for q in sorted(range(len(plan.rates)), key=lambda q: bool(weights_in(plan.rates[q]))):
            for v in plan.rates[q].reads if len(plan.rates[q].reads) == 1 else ():
                is_free = len({q, v} - {*pairs, *pairs.values()}) == 2
                if is_free and not plan.rates[q].derivative(variable(v)).reads:
                    pairs[q] = v
        if plan.lagrangian is None or not pairs or {*pairs, *pairs.values()} != set(range(len(plan.rates))):
            return None
        return cls(plan.lagrangian, plan.rates, dict(sorted(pairs.items())), theta, states)

    def momentum(self, q: int) -> Formula:
        v = variable(self.velocity_of[q])
        return self.lagrangian.derivative(v) / self.rates[q].derivative(v)

    def inertia(self, q: int) -> dict[int, Formula]:
        return {v: self.momentum(q).derivative(variable(v)) for v in self.velocity_of.values()}

    def force(self, q: int) -> Formula:
        carried = total(self.momentum(q).derivative(variable(i)) * self.rates[i] for i in self.velocity_of)
        return self.lagrangian.derivative(variable(q)) - carried

    @cached_property
    def friction(self) -> dict[int, Formula] | None:
        """None unless it is a sum of weights that L lacks, each times a shape that the rates have."""
        own = set(weights_in(*self.rates)) - set(weights_in(self.lagrangian))
        parts = [part for part in in_order(self.rates) if part.reads and set(weights_in(part)) <= own]
        speeds = [self.rates[q] for q in self.velocity_of]
        usual = [shape for v in speeds for shape in (v, v * v.of("abs"), v.of("sign"))]
        shapes = {
            index: [*usual, *(part.derivative(weight(index)) for part in parts)] for index in sorted(own)
        }
        found = {}
        for q in self.velocity_of:
            inertial = total(entry * self.rates[v] for v, entry in self.inertia(q).items())
            left = inertial - self.force(q)
            least = SAME * np.linalg.norm(self._values(inertial))
            found[q] = total(
                weight(index) * self._like(left.derivative(weight(index)), each, least)
                for index, each in shapes.items()
            )
            if not np.linalg.norm(self._values(left - found[q])) <= least:
                return None
        return found

    def _like(self, formula: Formula, shapes: list[Formula], least: float) -> Formula:
        """The multiple of one of the `shapes` that is nearest to the `formula`."""
        target, columns = self._values(formula), self._values(*shapes).reshape(-1, len(shapes))
        factors = target @ columns / np.maximum(np.sum(columns**2, axis=0), np.finfo(float).tiny)
        best = np.argmin(np.linalg.norm(columns * factors - target[:, None], axis=0))
        return shapes[best] * factors[best] if np.linalg.norm(target) > least else ZERO

    def _values(self, *formulas: Formula) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(tabulated(formulas, self.states, self.theta), posinf=0, neginf=0).ravel()
