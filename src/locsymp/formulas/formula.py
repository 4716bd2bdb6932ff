"""Formulas in the state, the weights and the step: the one definition that every back end evaluates.

A formula is data, never code, so a model file can hold it. Equal formulas are one object, which makes
every evaluation share what they have in common.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

LEAVES = ("number", "variable", "weight", "step")
DEEPEST = 100  # nesting of a term; evaluating it recurses


@dataclass(frozen=True, eq=False)
class Neurons:
    """Output k is Σ_j directions[j, k] θ[weights[j, k]] sin(frequencies[j] · z + phases[j])."""

    frequencies: np.ndarray  # (m, arguments)
    phases: np.ndarray  # (m,)
    directions: np.ndarray  # (m, outputs)
    weights: np.ndarray  # (m, outputs), of whole numbers

    @property
    def is_periodic(self) -> np.ndarray:
        """In each argument, with the period 2π."""
        return (self.frequencies % 1 == 0).all(axis=0)

    def sizes(self, theta: Any) -> np.ndarray:
        return self.directions * theta[self.weights]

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

    def __rsub__(self, other: float) -> "Formula":
        return -self + other

    def __truediv__(self, other: "Formula | float") -> "Formula":
        other = _formula(other)
        return self * (1 / other.detail if other.kind == "number" else other.of("reciprocal"))

    def __rtruediv__(self, other: float) -> "Formula":
        return number(other) / self

    def __pow__(self, exponent: "Formula | float") -> "Formula":
        if isinstance(exponent, Formula):
            is_number = exponent.kind == "number"
            return self**exponent.detail if is_number else (self.of("log") * exponent).of("exp")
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
        return FUNCTIONS[self.kind].slope(self.parts[0], self) * slopes[0]

    def _slope(self, argument: int) -> "Formula":
        """Of an output of neurons, by one of their arguments."""
        layer, own = self.parts[0], [self.detail]
        old = layer.detail
        directions = old.directions[:, own] * old.frequencies[:, [argument]]
        slopes = Neurons(old.frequencies, old.phases + np.pi / 2, directions, old.weights[:, own])
        return slopes(layer.parts)[0]


class Function(NamedTuple):
    """NumPy, torch and SymPy know it by its name. Compiled code and ONNX may need its `definition`."""

    slope: Callable[[Formula, Formula], Formula]  # from the argument and the value
    operations: int  # what it costs in compiled code, in multiplications
    definition: Callable[[Formula], Formula] | None = None  # by other functions


def _atan(x: Formula) -> Formula:
    """A guess within 0.072, and the series of the angle that is left."""
    guess = x / (x.of("abs") + 1) * (np.pi / 2)
    sine, cosine = guess.of("sin"), guess.of("cos")
    rest = (x * cosine - sine) / (cosine + x * sine)
    return guess + rest * reduce(lambda tail, odd: 1 / odd - rest**2 * tail, range(13, 0, -2), ZERO)


FUNCTIONS: dict[str, Function] = {
    "sin": Function(lambda x, _: x.of("cos"), 20),
    "cos": Function(lambda x, _: -x.of("sin"), 20),
    "tan": Function(lambda _, y: 1 + y**2, 50, lambda x: x.of("sin") / x.of("cos")),
    "asin": Function(
        lambda x, _: (1 - x**2) ** -0.5, 100, lambda x: 2 * (x / (1 + ((1 - x) * (1 + x)) ** 0.5)).of("atan")
    ),
    "acos": Function(lambda x, _: -((1 - x**2) ** -0.5), 100, lambda x: np.pi / 2 - x.of("asin")),
    "atan": Function(lambda x, _: 1 / (1 + x**2), 80, _atan),
    "sinh": Function(lambda x, _: x.of("cosh"), 160, lambda x: (x.of("exp") - (-x).of("exp")) / 2),
    "cosh": Function(lambda x, _: x.of("sinh"), 160, lambda x: (x.of("exp") + (-x).of("exp")) / 2),
    "tanh": Function(lambda _, y: 1 - y**2, 90, lambda x: 1 - 2 / ((x * 2).of("exp") + 1)),
    "exp": Function(lambda _, y: y, 80),
    "log": Function(lambda x, _: 1 / x, 80),
    "abs": Function(lambda x, _: x.of("sign"), 1),
    "sign": Function(lambda *_: ZERO, 2),
    "sqrt": Function(lambda _, y: 0.5 / y, 8),
    "reciprocal": Function(lambda _, y: -(y**2), 8),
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
_OPERATORS = {"add": Formula.__add__, "mul": Formula.__mul__}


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


def substituted(
    formulas: Iterable[Formula], replacements: Mapping[Formula, Formula | float]
) -> list[Formula]:
    """Each with any part that is a key replaced, all at once. The weights of neurons are no parts.

    >>> x, y = variable(0), variable(1)
    >>> substituted([x * y + weight(0) * x], {x: y, y: x, weight(0): 0}) == [y * x]
    True
    """
    new = {old: _formula(each) for old, each in replacements.items()}

    def visit(old: Formula) -> Formula:
        if old not in new:
            parts, rebuild = tuple(map(visit, old.parts)), _OPERATORS.get(old.kind)
            new[old] = rebuild(*parts) if rebuild else Formula(old.kind, parts, old.detail)
        return new[old]

    return list(map(visit, formulas))


def by_definition(function: str, library: Any, argument: Any) -> Any:
    """One of the `FUNCTIONS` in an arithmetic that lacks it."""
    return Values(library, [argument])(FUNCTIONS[function].definition(variable(0)))  # type: ignore[misc]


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
        known = self._known
        if formula in known:
            return known[formula]
        kind, parts = formula.kind, formula.parts
        if kind == "mul":
            value = self.__call__(parts[0]) * self.__call__(parts[1])  # self(...) takes twice as long
        elif kind == "add":
            value = self.__call__(parts[0]) + self.__call__(parts[1])
        elif kind == "number":
            value = self.number(formula.detail)
        elif kind == "variable":
            value = self.variables[formula.detail]
        elif kind == "weight":
            value = self.weights[formula.detail]
        elif kind == "neurons":
            value = self.neurons(formula.detail, list(map(self, parts)))
        elif kind == "output":
            value = self(parts[0])[formula.detail]
        else:
            value = getattr(self.library, kind)(self(parts[0]))
        known[formula] = value
        return value

    def number(self, value: float) -> Any:
        return value

    def neurons(self, layer: Neurons, arguments: Sequence[Any]) -> Sequence[Any]:
        hidden = np.sin(np.stack(np.broadcast_arrays(*arguments), -1) @ layer.frequencies.T + layer.phases)
        return list(np.moveaxis(hidden @ layer.sizes(self.weights), -1, 0))


def tabulated(formulas: Iterable[Formula], states: np.ndarray, weights: Any = ()) -> np.ndarray:
    """A column for each formula, constant ones too, at `states` (N, variables)."""
    values = Values(np, states.T, weights)
    ones = np.ones(len(states))
    return np.column_stack([values(each) * ones for each in formulas])
