"""A law's formulas as SymPy's expressions in the user's names and units."""

from collections.abc import Sequence
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy

from locsymp.formulas.formula import FUNCTIONS, Formula, Values, in_order, variable

_OTHERWISE_NAMED = {"abs": sympy.Abs, "reciprocal": lambda x: 1 / x}
_LIBRARY = SimpleNamespace(**{name: _OTHERWISE_NAMED.get(name) or getattr(sympy, name) for name in FUNCTIONS})
SIMPLE = 1000  # the largest denominator that is shown as one


class _Expressions(Values):
    """The variables are (name, offset, scale).

    Undoing a scale leaves the bare name, and no rounding error.
    """

    def __call__(self, formula: Formula) -> Any:
        if len(formula.reads) != 1 or any(each.kind in ("weight", "sign") for each in in_order([formula])):
            return super().__call__(formula)
        (column,) = formula.reads
        if (slope := formula.derivative(variable(column))).kind != "number":
            return super().__call__(formula)
        name, offset, scale = self.variables[column]
        factor, at_offset = slope.detail / scale, Values(np, {column: 0.0})(formula)
        shift = at_offset - factor * offset
        is_rounding = abs(shift) <= 1e-13 * abs(at_offset)
        return self.number(factor) * sympy.Symbol(name) + self.number(0 if is_rounding else shift)

    def number(self, value: float) -> Any:
        near = Fraction(value).limit_denominator(SIMPLE)
        is_simple = abs(near - value) <= 1e-14 * abs(value) and abs(near) <= SIMPLE
        return sympy.Rational(near) if is_simple else sympy.Float(value)


def expressions(
    rates: Sequence[Formula],
    theta: Sequence[float],
    variables: Sequence[tuple[str, float, float]],
    time_scale: float,
) -> list[Any]:
    """In the user's units, as sums of terms with one number in front of each."""
    values = _Expressions(_LIBRARY, variables, [sympy.Float(each) if each else 0 for each in theta])
    return [
        values.number(scale / time_scale) * values(rate)
        for rate, (_, _, scale) in zip(rates, variables, strict=False)
    ]
