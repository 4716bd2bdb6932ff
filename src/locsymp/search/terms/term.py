"""A term of a law: what one weight adds to the rates."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import cycle
from typing import NamedTuple

import numpy as np

from locsymp.estimation.random_features import sines
from locsymp.formulas.formula import Formula, Neurons, Values, in_order, total, variable, weight
from locsymp.search.task import Columns

Vector = tuple[Formula, ...]


class Waves(NamedTuple):
    """Neurons sin(frequencies · arguments + phase), with one weight each and an amplitude for each column."""

    arguments: Vector
    layer: Neurons  # its directions are the amplitudes; one for all the columns, or one for each

    @classmethod
    def of(
        cls, arguments: Vector, frequencies: np.ndarray, phases: np.ndarray, amplitudes: np.ndarray
    ) -> "Waves":
        amplitudes = amplitudes.reshape(len(phases), -1)
        return cls(arguments, Neurons(frequencies, phases, amplitudes, np.indices(amplitudes.shape)[0]))

    def at(self, values: Values) -> np.ndarray:
        return sines(
            np.stack(list(map(values, self.arguments)), -1), self.layer.frequencies, self.layer.phases
        )

    def amplitudes(self, place: int) -> np.ndarray:
        return self.layer.directions[:, place % self.layer.directions.shape[1]]


class Term(NamedTuple):
    """Adds a weight, or weighted `waves`, times each of `shapes` to the rate of its column.

    `complexity` counts the choices that name it, as a monomial's degree does; each raises its penalty.
    A planar term has two columns and no divergence. A given one has the weight 1, and is never dropped.
    Shapes may hold constants, which are the formulas' first weights.
    """

    columns: Columns
    shapes: Vector
    complexity: float = 1
    is_planar: bool = False
    waves: Waves | None = None
    is_given: bool = False

    @property
    def size(self) -> int:
        return len(self.waves.layer.phases) if self.waves else 1

    @property
    def is_shear(self) -> bool:
        """Whether no rate depends on the variable that it moves."""
        arguments = self.waves.arguments if self.waves else ()
        return not any(
            column in formula.reads
            for column, shape in zip(self.columns, self.shapes, strict=True)
            for formula in (shape, *arguments)
        )

    @property
    def keeps_volume(self) -> bool:
        return self.is_planar or self.is_shear

    @property
    def reads(self) -> frozenset[int]:
        return frozenset().union(*(shape.reads for shape in self.shapes))

    @property
    def divergence(self) -> Formula:
        return total(
            shape.derivative(variable(c)) for c, shape in zip(self.columns, self.shapes, strict=True)
        )

    def rates(self, first: int, unit: float) -> Vector:
        """Of its columns, if its weights begin at `first` and count in `unit`."""
        factors = [weight(first)]
        if self.waves:
            factors = replace(self.waves.layer, weights=self.waves.layer.weights + first)(
                self.waves.arguments
            )
        return tuple(factor * unit * shape for factor, shape in zip(cycle(factors), self.shapes))


Terms = dict[Term, np.ndarray]  # with their weights

derivative = lru_cache(maxsize=10_000)(Formula.derivative)  # fitting asks for the same ones at each iteration


def constants_in(terms: Iterable[Term]) -> list[int]:
    parts = in_order(shape for term in terms for shape in term.shapes)
    return sorted(each.detail for each in parts if each.kind == "weight")


def slope(terms: Terms, constant: int) -> Term:
    """What a change of that constant adds to the rates."""
    parts: dict[int, list[Formula]] = {}
    for term, weights in terms.items():
        for column, shape in zip(term.columns, term.shapes, strict=True) if not term.waves else ():
            parts.setdefault(column, []).append(derivative(shape, weight(constant)) * float(weights[0]))
    return Term(tuple(parts), tuple(map(total, parts.values())))


def distinct(terms: Iterable[Term]) -> list[Term]:
    """Of terms that add the same, the first."""
    found: dict[tuple, Term] = {}
    for term in terms:
        found.setdefault((term.columns, term.shapes), term)
    return list(found.values())
