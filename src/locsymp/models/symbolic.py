"""Formulas as SymPy's expressions in the user's names and units, and back."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy

from locsymp.formulas.formula import ONE, Formula, in_order, number, product, total, weight
from locsymp.models.uncertainty import ROUNDING, Weights

LARGEST_EXPONENT = 300  # of e; a product of two such numbers is still finite

Terms = dict[Any, Formula]  # a sum: SymPy's shapes, each with its coefficient as a formula of the weights
UNIT = sympy.S.One


class Expansion:
    """Formulas as sums with one number in front of each term. The variables are (name, offset, scale).

    Products are multiplied out, but for quotients of sums, and for differences such as x - y or x - 3.
    `inner` has the formulas of the fitted numbers that stand inside terms, by their absolute value.
    """

    def __init__(self, variables: Sequence[tuple[str, float, float]], weights: Weights) -> None:
        self.variables, self.weights = variables, weights
        self.inner: dict[float, Formula] = {}
        self._logarithms: dict[Any, Terms] = {}  # their arguments
        self._known: dict[Formula, Terms] = {}

    def __call__(self, formula: Formula) -> Terms:
        for each in in_order([formula]):
            if each not in self._known and each.kind != "neurons":
                self._known[each] = self._expanded(each)
        return self._known[formula]

    def expression(self, terms: Terms, is_inner: bool = False) -> Any:
        return sympy.Add(*(self._number(factor, is_inner) * shape for shape, factor in terms.items()))

    def _expanded(self, formula: Formula) -> Terms:
        if formula.kind == "output":
            return self(_sines(formula))
        if not formula.reads:
            return {UNIT: self.weights.settled(formula)} if self.weights.value(formula) else {}
        parts = [self._known[part] for part in formula.parts]
        match formula.kind:
            case "variable":
                name, offset, scale = self.variables[formula.detail]
                return self._sum([(sympy.Symbol(name), number(1 / scale)), (UNIT, number(-offset / scale))])
            case "add":
                return self._sum([*parts[0].items(), *parts[1].items()])
            case "mul":
                return self._product(*parts)
        return self._function(formula.kind, parts[0])

    def _sum(self, terms: Iterable[tuple[Any, Formula]]) -> Terms:
        found: Terms = {}
        for expression, factor in terms:
            constant, shape = expression.as_coeff_Mul()  # SymPy may have drawn out a sign
            added = factor * float(constant)
            found[shape] = found[shape] + added if shape in found else added
            if abs(self.weights.value(found[shape])) <= ROUNDING * abs(self.weights.value(added)):
                del found[shape]
        return found

    def _product(self, left: Terms, right: Terms) -> Terms:
        if self._is_difference(left) and self._is_difference(right):
            left, right = dict([self._whole(left)]), dict([self._whole(right)])
        if len(left) < len(right):
            left, right = right, left
        if len(left) > 1 and UNIT not in right and (self._is_difference(left) or self._is_divisor(right)):
            left = dict([self._whole(left)])
        return self._sum((a * b, x * y) for a, x in left.items() for b, y in right.items())

    def _is_difference(self, terms: Terms) -> bool:
        """Whether it is a sum of variables, in proportions that are not fitted, and of any constant."""
        if len(terms) < 2 or not all(shape.is_Atom for shape in terms):
            return False
        first, *others = (factor for shape, factor in terms.items() if shape is not UNIT)
        return all(self.weights.settled(each / first).kind == "number" for each in others)

    def _is_divisor(self, terms: Terms) -> bool:
        """Whether it is one term, which divides by a sum with fitted numbers."""
        factors = sympy.Mul.make_args(*terms) if len(terms) == 1 else ()
        sums = [each.base for each in factors if each.is_Pow and each.exp == -1 and each.base.is_Add]
        return any(abs(float(each)) in self.inner for one in sums for each in one.atoms(sympy.Float))

    def _whole(self, terms: Terms) -> tuple[Any, Formula]:
        """As one shape, and the positive factor that the size of its leading term gives."""
        leading = min(terms, key=lambda shape: (shape is UNIT, terms[shape].kind != "number"))
        size = terms[leading] * math.copysign(1, self.weights.value(terms[leading]))
        return self.expression(self.over(terms, size), is_inner=True), size

    def over(self, terms: Terms, divisor: Formula) -> Terms:
        """A quotient that is the same for all weights loses them."""
        return {shape: self.weights.settled(factor / divisor) for shape, factor in terms.items()}

    def _function(self, kind: str, terms: Terms) -> Terms:
        if kind in _POWERS and terms:
            (shape, size), (function, power) = self._whole(terms), _POWERS[kind]
            return self._sum([(function(shape), self.weights.settled(size**power))])
        if kind == "exp":
            return self._exponential(terms)
        shape = getattr(sympy, kind, sympy.Id)(self.expression(terms, is_inner=True))
        if kind == "log":
            self._logarithms[shape] = terms
        return self._sum([(shape, ONE)])

    def _exponential(self, terms: Terms) -> Terms:
        """Of a constant it is a factor, and of a logarithm a power."""
        shapes, factors, rest = [], [], {}
        for shape, factor in terms.items():
            if shape in self._logarithms:
                base, size = self._whole(self._logarithms[shape])
                shapes.append(base ** self._number(factor))
                factors.append((size.of("log") * factor).of("exp"))
            elif shape is not UNIT:
                rest[shape] = factor
            elif abs(value := self.weights.value(factor)) < LARGEST_EXPONENT:
                factors.append(factor.of("exp"))
            else:  # SymPy would draw a Float out all the same
                rest[sympy.Rational(repr(value))] = ONE
        shapes.append(sympy.exp(self.expression(rest, is_inner=True)))
        return self._sum([(sympy.Mul(*shapes), self.weights.settled(product(factors)))])

    def _number(self, factor: Formula, is_inner: bool = True) -> Any:
        value = self.weights.value(factor)
        if self.weights.settled(factor).kind == "number":
            return exact(value)
        if is_inner:
            self.inner[abs(value)] = factor
        return sympy.Float(value)


# f(c x) = c^power f(x), for a positive c
_POWERS = {
    "reciprocal": (lambda x: 1 / x, -1),
    "sqrt": (sympy.sqrt, 0.5),
    "abs": (sympy.Abs, 1),
    "sign": (sympy.sign, 0),
}


def exact(value: float, tolerance: float = ROUNDING) -> Any:
    """
    >>> [exact(each) for each in (1 - 1e-16, 1.5, math.radians(1), 9.81)]
    [1, 3/2, pi/180, 9.81000000000000]
    """
    for unit, largest_denominator in ((UNIT, 12), (sympy.pi, 360)) if abs(value) < 1e6 else ():
        near = Fraction(value / float(unit)).limit_denominator(largest_denominator)
        if abs(near * float(unit) - value) <= tolerance * abs(value) and (unit is UNIT or abs(near) <= 12):
            return sympy.Rational(near) * unit
    return sympy.Float(value)


def _sines(output: Formula) -> Formula:
    (layer,), column = output.parts, output.detail
    tables = layer.detail
    return total(
        weight(index) * size * (total(map(Formula.__mul__, layer.parts, frequencies)) + phase).of("sin")
        for frequencies, phase, size, index in zip(
            tables.frequencies,
            tables.phases,
            tables.directions[:, column],
            tables.weights[:, column],
            strict=True,
        )
    )


def formula_of(expression: Any, variables: Mapping[str, Formula]) -> Formula:
    if expression.is_Symbol:
        return variables[expression.name]
    if expression.is_number:
        return number(expression)
    parts = [formula_of(each, variables) for each in expression.args]
    if expression.is_Pow:
        return parts[0] ** parts[1]
    if expression.is_Add or expression.is_Mul:
        return total(parts) if expression.is_Add else product(parts)
    return parts[0].of(type(expression).__name__.lower())
