"""Formulas in the state, the weights and the step: the one definition that every back end evaluates.

A formula is data, never code, so a model file can hold it. Equal formulas are one object, which makes
every evaluation share what they have in common.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

LEAVES = ("number", "variable", "weight", "step")
FUNCTIONS = ("sin", "cos", "exp", "log", "tanh", "abs", "sqrt", "reciprocal")
DEEPEST = 100  # nesting of a term; evaluating it recurses


@dataclass(frozen=True, eq=False)
class Neurons:
    """Output k is Σ_j directions[j, k] θ[weights[j, k]] sin(frequencies[j] · z + phases[j])."""

    frequencies: np.ndarray  # (m, arguments)
    phases: np.ndarray  # (m,)
    directions: np.ndarray  # (m, outputs)
    weights: np.ndarray  # (m, outputs), of whole numbers

    def __call__(self, arguments: Sequence["Formula"]) -> list["Formula"]:
        layer = Formula("neurons", tuple(arguments), self)
        return [Formula("output", (layer,), index) for index in range(self.directions.shape[1])]


class Formula:
    """
    >>> x, y = variable(0), variable(1)
    >>> float(Values(np, [3.0, 4.0])(((x**2 + y**2) ** 0.5).derivative(x)))
    0.6000000000000001
    """

    kind: str
    parts: tuple["Formula", ...]
    detail: Any  # a number's value, the index of a variable, weight or output, or the neurons
    depth: int
    _all: ClassVar["WeakValueDictionary[tuple, Formula]"] = WeakValueDictionary()
    __array_ufunc__ = None

    def __new__(cls, kind: str, parts: tuple["Formula", ...] = (), detail: Any = None) -> "Formula":
        formula = cls._all.get((kind, parts, detail))
        if formula is None:
            formula = super().__new__(cls)
            formula.kind, formula.parts, formula.detail = kind, parts, detail
            formula.depth = 1 + max((part.depth for part in parts), default=-1)
            cls._all[kind, parts, detail] = formula
        return formula

    def __reduce__(self) -> tuple:
        return Formula, (self.kind, self.parts, self.detail)

    def __deepcopy__(self, memo: dict) -> "Formula":
        return self

    def __add__(self, other: "Formula | float") -> "Formula":
        other = _formula(other)
        if self.kind == other.kind == "number":
            return number(self.detail + other.detail)
        return self if other is ZERO else other if self is ZERO else Formula("add", (self, other))

    def __mul__(self, other: "Formula | float") -> "Formula":
        other = _formula(other)
        if self.kind == other.kind == "number":
            return number(self.detail * other.detail)
        if self is ZERO or other is ZERO:
            return ZERO
        return self if other is ONE else other if self is ONE else Formula("mul", (self, other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Formula":
        return self * -1

    def __sub__(self, other: "Formula | float") -> "Formula":
        return self + -other

    def __pow__(self, exponent: float) -> "Formula":
        if (2 * exponent) % 1:
            return (self.of("log") * exponent).of("exp")
        if exponent % 1:
            return self.of("sqrt") ** round(2 * exponent)
        if exponent < 0:
            return self.of("reciprocal") ** -exponent
        if exponent < 2:
            return self if exponent else ONE
        return self ** (exponent // 2) * self ** (exponent - exponent // 2)

    def of(self, function: str) -> "Formula":
        """One of the `FUNCTIONS` of this formula."""
        return Formula(function, (self,))

    @cached_property
    def reads(self) -> frozenset[int]:
        """The variables that it depends on."""
        own = [self.detail] if self.kind == "variable" else []
        return frozenset(own).union(*(part.reads for part in self.parts))

    def derivative(self, by: "Formula") -> "Formula":
        return self._derivative(by, {})

    def _derivative(self, by: "Formula", known: dict["Formula", "Formula"]) -> "Formula":
        if self.kind in LEAVES or (by.kind == "variable" and by.detail not in self.reads):
            return ONE if self is by else ZERO
        if self not in known:
            parts = self.parts[0].parts if self.kind == "output" else self.parts
            known[self] = self._chained([part._derivative(by, known) for part in parts])
        return known[self]

    def _chained(self, slopes: list["Formula"]) -> "Formula":
        """The derivative, from those of the parts. The weights of neurons count as constants."""
        match self.kind:
            case "output":
                return total(self._slope(i) * slope for i, slope in enumerate(slopes) if slope is not ZERO)
            case "add":
                return slopes[0] + slopes[1]
            case "mul":
                return slopes[0] * self.parts[1] + self.parts[0] * slopes[1]
        return _SLOPES[self.kind](self.parts[0], self) * slopes[0]

    def _slope(self, argument: int) -> "Formula":
        """Of an output of neurons, by one of their arguments."""
        layer, own = self.parts[0], [self.detail]
        old = layer.detail
        directions = old.directions[:, own] * old.frequencies[:, [argument]]
        slopes = Neurons(old.frequencies, old.phases + np.pi / 2, directions, old.weights[:, own])
        return slopes(layer.parts)[0]


_SLOPES: dict[str, Callable[[Formula, Formula], Formula]] = {
    "sin": lambda x, _: x.of("cos"),
    "cos": lambda x, _: -x.of("sin"),
    "exp": lambda _, value: value,
    "log": lambda x, _: x**-1,
    "tanh": lambda _, value: ONE - value**2,
    "abs": lambda x, value: x * (value + 1e-300) ** -1,
    "sqrt": lambda _, value: value**-1 * 0.5,
    "reciprocal": lambda _, value: -(value**2),
}


def number(value: float) -> Formula:
    return Formula("number", (), float(value))


def variable(index: int) -> Formula:
    return Formula("variable", (), int(index))


def weight(index: int) -> Formula:
    return Formula("weight", (), int(index))


def _formula(value: Formula | float) -> Formula:
    return value if isinstance(value, Formula) else number(value)


ZERO: Formula = number(0)
ONE: Formula = number(1)
STEP = Formula("step")


def total(formulas: Iterable[Formula]) -> Formula:
    """Their sum, by halves, which keeps it shallow."""
    terms = [each for each in formulas if each is not ZERO]
    middle = len(terms) // 2
    return total(terms[:middle]) + total(terms[middle:]) if middle else terms[0] if terms else ZERO


def product(formulas: Iterable[Formula]) -> Formula:
    return reduce(Formula.__mul__, formulas, ONE)


def in_order(formulas: Iterable[Formula]) -> list[Formula]:
    """The formulas and all their parts, each after its own parts."""
    seen: dict[Formula, None] = {}

    def visit(formula: Formula) -> None:
        if formula not in seen:
            for part in formula.parts:
                visit(part)
            seen[formula] = None

    for formula in formulas:
        visit(formula)
    return list(seen)


class Values:
    """The values of formulas, in any arithmetic: that of arrays, of SymPy, or of the compiler.

    `library` has the `FUNCTIONS`. A subclass may define `number` and `neurons` for its own kind of value.
    """

    def __init__(
        self, library: Any, variables: Sequence | Mapping | np.ndarray, weights: Any = (), step: Any = None
    ) -> None:
        self.library, self.variables, self.weights = library, variables, weights
        self._known: dict[Formula, Any] = {STEP: step}

    def __call__(self, formula: Formula) -> Any:
        if formula not in self._known:
            self._known[formula] = self._computed(formula.kind, formula.detail, *map(self, formula.parts))
        return self._known[formula]

    def _computed(self, kind: str, detail: Any, *parts: Any) -> Any:
        match kind:
            case "mul":
                return parts[0] * parts[1]
            case "add":
                return parts[0] + parts[1]
            case "number":
                return self.number(detail)
            case "variable":
                return self.variables[detail]
            case "weight":
                return self.weights[detail]
            case "neurons":
                return self.neurons(detail, parts)
            case "output":
                return parts[0][detail]
        return getattr(self.library, kind)(parts[0])

    def number(self, value: float) -> Any:
        return value

    def neurons(self, layer: Neurons, arguments: Sequence[Any]) -> Sequence[Any]:
        hidden = np.sin(np.stack(np.broadcast_arrays(*arguments), -1) @ layer.frequencies.T + layer.phases)
        return list(np.moveaxis(hidden @ (layer.directions * self.weights[layer.weights]), -1, 0))


def tabulated(formulas: Iterable[Formula], states: np.ndarray, weights: Any = ()) -> np.ndarray:
    """A column for each formula, constant ones too, at `states` (N, variables)."""
    values = Values(np, states.T, weights)
    return np.column_stack([values(each) * np.ones(len(states)) for each in formulas])
