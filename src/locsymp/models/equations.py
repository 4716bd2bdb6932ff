"""A law's formulas as SymPy's expressions in the user's names and units, and the user's terms as formulas."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy

from locsymp.errors import InputError
from locsymp.formulas.formula import (
    DEEPEST,
    FUNCTIONS,
    ZERO,
    Formula,
    Values,
    in_order,
    number,
    variable,
)

_LIBRARY = SimpleNamespace(
    **{name: getattr(sympy, name) for name in ("sin", "cos", "exp", "log", "tanh", "sqrt")},
    abs=sympy.Abs,
    reciprocal=lambda x: 1 / x,
)
HIGHEST_POWER = 100
SIMPLE = 1000  # the largest denominator that is shown as one


class _Expressions(Values):
    """The variables are (name, offset, scale).

    Undoing a scale leaves the bare name, and no rounding error.
    """

    def __call__(self, formula: Formula) -> Any:
        if len(formula.reads) != 1:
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
    values = _Expressions(_LIBRARY, variables)
    return [
        sympy.Add(
            *(
                sympy.Float(scale / time_scale * theta[index]) * part
                for index, shape in _terms(rate)
                if theta[index]
                for part in sympy.Add.make_args(values(shape))
            )
        )
        for rate, (_, _, scale) in zip(rates, variables, strict=False)
    ]


def _terms(rate: Formula) -> Iterator[tuple[int, Formula]]:
    """A law's rate is a sum of weights times shapes."""
    if rate.kind == "add":
        for part in rate.parts:
            yield from _terms(part)
    elif rate is not ZERO:
        (weight,) = (each for each in in_order([rate]) if each.kind == "weight")
        yield weight.detail, rate.derivative(weight)


def parsed(text: Any, variables: Mapping[str, Formula]) -> Formula:
    """Only read, never run.

    >>> from locsymp.formulas.formula import variable
    >>> parsed("exp(-x) / 2", {"x": variable(0)}).kind
    'mul'
    """

    def formula(node: ast.expr) -> Formula:
        match node:
            case ast.Constant(int() | float() as value):
                return number(value)
            case ast.Name(name) | ast.Constant(str() as name) if name in known:
                return known[name]
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return formula(operand) * (1 if isinstance(sign, ast.UAdd) else -1)
            case ast.BinOp(left, ast.Pow(), right):
                exponent = formula(right)
                if exponent.kind == "number" and abs(exponent.detail) <= HIGHEST_POWER:
                    return formula(left) ** exponent.detail
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return formula(left) + formula(right) * (1 if isinstance(sign, ast.Add) else -1)
            case ast.BinOp(left, ast.Mult(), right):
                return formula(left) * formula(right)
            case ast.BinOp(left, ast.Div(), right):
                divisor = formula(right)
                return formula(left) * (1 / divisor.detail if divisor.kind == "number" else divisor**-1)
            case ast.Call(ast.Name(name), [argument], []) if name.lower() in FUNCTIONS[:-1]:
                return formula(argument).of(name.lower())
        raise SyntaxError(f"{ast.unparse(node)} is not understood")

    known = {"pi": number(np.pi), **variables}
    try:
        term = formula(ast.parse(str(text).strip().replace("^", "**"), mode="eval").body)
        if term.depth > DEEPEST:
            raise ValueError("it is too long for one term")
        if not all(np.isfinite(each.detail) for each in in_order([term]) if each.kind == "number"):
            raise ValueError("a number in it is not finite")
        return term
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError) as error:
        raise InputError(
            f"Cannot read the term {str(text)!r} of model.terms: {getattr(error, 'msg', error)}. Write it "
            f"with numbers, + - * /, powers that are numbers, {', '.join(FUNCTIONS[:-1])}, and the variables "
            f"{', '.join(list(variables)[:12])}; put a name with spaces or signs in quotes."
        ) from error
