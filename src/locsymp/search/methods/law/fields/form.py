"""A form is one way to tie neurons, such as a potential about an axis; and what forms are built from."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from locsymp.estimation.random_features import random_layer
from locsymp.formulas.formula import ONE, Formula, tabulated, total, variable
from locsymp.search.task import Columns
from locsymp.search.terms.term import Term, Vector, Waves, derivative
from locsymp.search.terms.variables import Variables

THINNEST = 0.03  # as a disc galaxy is; a position with less of the spread is in another unit
STATES = 2000  # that tell the spread of a formula

Layers = Callable[[int, float], list[Term]]  # from the number of weights and the frequency


class Form(NamedTuple):
    name: str
    layers: Layers
    keeps: str = "volume"
    least: int = 48  # weights, with which it is first tried


def together(*parts: Layers) -> Layers:
    return lambda size, frequency: [term for each in parts for term in each(size // len(parts), frequency)]


class Motion:
    """The positions and their velocities or momenta, if the state consists of such."""

    def __init__(self, variables: Variables) -> None:
        self.variables, self.task = variables, variables.task
        declared = sum(variables.position_of.values(), ()), sum(variables.position_of, ())
        found = declared if sorted(sum(declared, ())) == list(range(self.task.n)) else self.task.mechanics
        self.positions, self.velocities = found or ((), ())
        self.x, self.v = variables.vector(self.positions), variables.vector(self.velocities)
        self.inputs = tuple(map(variable, range(self.task.n, variables.count)))
        pairs = self.task.train.spaced(STATES)
        self.states = np.hstack([pairs.starts, pairs.drive])

    @property
    def is_cartesian(self) -> bool:
        return len(self.positions) > 1 and not self.task.data.angles

    def is_drift_or_kick(self, term: Term) -> bool:
        """Whether it moves positions by velocities alone, or velocities by positions alone."""
        sides = set(self.positions), set(self.velocities)
        return any(set(term.columns) <= each and not term.reads & each for each in sides)

    @cached_property
    def coordinates(self) -> Vector:
        """The positions in one unit, as space is alike in all directions, unless they are far from it."""
        spreads = np.array([self.variables.scales[each] for each in self.positions])
        factors = np.maximum(spreads / spreads.max(), THINNEST).tolist()
        return tuple(variable(each) * factor for each, factor in zip(self.positions, factors, strict=True))

    def standardised(self, formulas: Iterable[Formula]) -> Vector:
        """With a mean of 0 and a spread of 1. One that is constant in the data is left out."""
        values = tabulated(formulas := list(formulas), self.states)
        least = 1e-9 * np.abs(values).max()
        parts = zip(formulas, values.mean(axis=0).tolist(), values.std(axis=0).tolist(), strict=True)
        return tuple((each - mean) / spread for each, mean, spread in parts if spread > least) or (ONE,)

    def softened(self, square: Formula) -> Formula:
        """A distance, but smooth where it is 0, as a field is on its axis."""
        return (square + float(np.median(tabulated([square], self.states))) / 4) ** 0.5

    def slope(self, formula: Formula, position: int) -> Formula:
        """In the user's units."""
        return derivative(formula, variable(position)) / self.variables.scales[position]

    def neurons(
        self, arguments: Vector, size: int, frequency: float
    ) -> tuple[Vector, np.ndarray, np.ndarray]:
        """Of the `arguments` and the inputs: all those, the frequencies and the phases."""
        task, count = self.task, len(arguments)
        periodic = [each - task.n + count for each in task.periodic]
        layer = random_layer(max(size, 1), count + len(self.inputs), frequency, task.seed, periodic)
        return arguments + self.inputs, *layer

    def force(
        self, waves: Waves, columns: Columns, mixing: Sequence[Vector], is_rotation: bool = False
    ) -> Term:
        """The term whose rates, in the user's units, are the outputs so mixed."""
        shapes = tuple(ONE / self.variables.scales[each] for each in columns)
        return Term(columns, shapes, waves=waves._replace(mixing=tuple(mixing)), is_rotation=is_rotation)

    def gradient(self, arguments: Vector, masses: Sequence[float] | None = None) -> Layers:
        """The forces -∇V / m of a potential V of the `arguments`, with a mass for each position."""
        rows = {
            v: tuple(self.slope(each, x) / mass for each in arguments)
            for x, v, mass in zip(self.positions, self.velocities, masses or [1.0] * len(self.x), strict=True)
            if any(x in each.reads for each in arguments)
        }

        def layers(size: int, frequency: float) -> list[Term]:
            own, frequencies, phases = self.neurons(arguments, size, frequency)
            waves = Waves.of(own, frequencies, phases, frequencies[:, : len(arguments)])
            return [self.force(waves, tuple(rows), list(rows.values()))] if rows else []

        return layers


def combined(factors: Iterable[float], formulas: Iterable[Formula]) -> Formula:
    return total(each * float(factor) for factor, each in zip(factors, formulas, strict=True))


def cross(a: Sequence, b: Sequence) -> Vector:
    return tuple(a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3))
