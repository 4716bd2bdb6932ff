"""A term of a law: what one weight adds to the rates."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import mul
from typing import NamedTuple

import numpy as np

from locsymp.estimation.random_features import sines
from locsymp.formulas.formula import ONE, ZERO, Formula, Neurons, Values, in_order, total, variable, weight
from locsymp.search.task import Columns

Vector = tuple[Formula, ...]


class Waves(NamedTuple):
    """Neurons sin(frequencies · arguments + phase), with one weight each and an amplitude in each output.

    `mixing` has a row for each column of a term, with a factor for each output. Without it, each column has
    the one output, or its own.
    """

    arguments: Vector
    layer: Neurons  # its directions are the amplitudes
    mixing: tuple[Vector, ...] = ()

    @classmethod
    def of(
        cls, arguments: Vector, frequencies: np.ndarray, phases: np.ndarray, amplitudes: np.ndarray
    ) -> "Waves":
        """Further rows of `phases` (copies, m) and `amplitudes` make neurons that share the weights."""
        amplitudes, weights = amplitudes.reshape(phases.size, -1), np.arange(phases.size) % len(frequencies)
        tied = np.repeat(weights[:, None], amplitudes.shape[1], axis=1)
        return cls(arguments, Neurons(frequencies[weights], phases.ravel(), amplitudes, tied))

    def at(self, values: Values) -> np.ndarray:
        arguments = np.stack(list(map(values, self.arguments)), -1)
        return sines(arguments, self.layer.frequencies, self.layer.phases)

    def factors(self, place: int) -> Vector:
        """Of the outputs, in the column at that `place`."""
        outputs = self.layer.directions.shape[1]
        own = tuple(ONE if each == place % outputs else ZERO for each in range(outputs))
        return self.mixing[place] if self.mixing else own


class Term(NamedTuple):
    """Adds a weight, or weighted `waves`, times each of `shapes` to the rate of its column.

    `complexity` counts the choices that name it, as a monomial's degree does; each raises its penalty.
    A planar term has two columns and no divergence. A rotation turns its columns, a vector, at a rate that
    the others decide. A given term has the weight 1, and is never dropped.
    Shapes may hold constants, which are the formulas' first weights.
    """

    columns: Columns
    shapes: Vector
    complexity: float = 1
    is_planar: bool = False
    waves: Waves | None = None
    is_given: bool = False
    is_rotation: bool = False

    @property
    def size(self) -> int:
        return int(self.waves.layer.weights.max()) + 1 if self.waves else 1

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
            derivative(shape, variable(c)) for c, shape in zip(self.columns, self.shapes, strict=True)
        )

    def rates(self, first: int, unit: float) -> Vector:
        """Of its columns, if its weights begin at `first` and count in `unit`."""
        if not self.waves:
            return tuple(weight(first) * unit * shape for shape in self.shapes)
        outputs = replace(self.waves.layer, weights=self.waves.layer.weights + first)(self.waves.arguments)
        sums = (total(map(mul, outputs, self.waves.factors(place))) for place in range(len(self.columns)))
        return tuple(each * unit * shape for each, shape in zip(sums, self.shapes, strict=True))

    def added(self, values: Values, weights: np.ndarray) -> Sequence[np.ndarray]:
        """To the rate of each of its columns."""
        if not self.waves:
            return [weights[0] * values(shape) for shape in self.shapes]
        outputs = self.waves.at(values) @ self.waves.layer.sizes(weights)
        return list(np.einsum("...ck,...k->c...", self._factors(self.waves, values), outputs))

    def integrals(self, values: Values, rule: np.ndarray) -> np.ndarray:
        """(columns, N, size): what each weight adds, summed by a `rule` over the nodes of the `values`."""
        if not self.waves:
            shape = np.shape(values(variable(0)))
            return np.array([rule @ np.broadcast_to(values(each), shape) for each in self.shapes])[..., None]
        hidden, amplitudes = self.waves.at(values), self.waves.layer.directions
        factors = self._factors(self.waves, values) * rule[:, None, None, None]
        nodes, count, columns, outputs = factors.shape
        if outputs <= nodes:  # the shorter of the two sums comes last, where it is no product of matrices
            sums = factors.reshape(nodes, count, -1).transpose(1, 2, 0) @ hidden.swapaxes(0, 1)
            sums = np.einsum("nckm,km->cnm", sums.reshape(count, columns, outputs, -1), amplitudes.T.copy())
        else:
            sums = sum((a.swapaxes(0, 1) @ amplitudes.T) * b for a, b in zip(factors, hidden, strict=True))
        return (
            sums if len(amplitudes) == self.size else sums.reshape(columns, count, -1, self.size).sum(axis=2)
        )

    def _factors(self, waves: Waves, values: Values) -> np.ndarray:
        """(..., columns, outputs)."""
        factors = np.zeros(
            (*np.shape(values(variable(0))), len(self.columns), waves.layer.directions.shape[1])
        )
        for place, shape in enumerate(self.shapes):
            for output, factor in enumerate(waves.factors(place)):
                if factor is not ZERO:
                    factors[..., place, output] = values(factor) * values(shape)
        return factors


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
