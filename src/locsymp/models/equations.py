"""The user's terms and equations as formulas. The text is read, never run."""

import ast
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from locsymp.errors import InputError
from locsymp.formulas.formula import DEEPEST, FUNCTIONS, ZERO, Formula, in_order, number

HIGHEST_POWER = 100
_FUNCTIONS = [name for name in FUNCTIONS if name != "reciprocal"]
_SPELLINGS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log", "sgn": "sign"}
_SIGNS = str.maketrans({"^": "**", "…": "...", "−": "-", "·": "*", "×": "*", "\n": " "})
_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NAME = r"[^\W\d][\w\u0300-\u036f]*"  # with accents that combine, as in θ̇
_UNIT = re.compile(r"(?<=\S)\s*(\(.*\)|\[.*\])$")
_UNREADABLE = SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError


def parsed(
    text: Any,
    variables: Mapping[str, Formula],
    constant: Callable[[str], Formula] | None = None,
    key: str = "model.terms",
) -> Formula:
    """`constant` gives the formula of any other name. A summand `...` counts as 0; see `is_open`.

    >>> from locsymp.formulas.formula import Values, variable, weight
    >>> rate = parsed("-lambda * q^2 + ...", {"q (m)": variable(0)}, lambda name: weight(0))
    >>> Values(np, [3.0], [2.0])(rate)
    -18.0
    """
    try:
        reader = _Reader(str(text), variables, constant)
        whole = reader.formula(reader.tree)
        if whole.depth > DEEPEST:
            raise ValueError("it is too long")
        if not all(np.isfinite(each.detail) for each in in_order([whole]) if each.kind == "number"):
            raise ValueError("a number in it is not finite")
        return whole
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(
            f"Cannot read the {key.rpartition('.')[2].removesuffix('s')} {str(text)!r} of {key}: "
            f"{getattr(error, 'msg', error)}. Write it with numbers, + - * / ^, {', '.join(_FUNCTIONS)}, and "
            f"the variables {', '.join(list(variables)[:12])}; put a name with spaces or signs in quotes."
        ) from error


def is_open(text: Any) -> bool:
    """Whether `...` is one of its summands, which leaves further terms to the search.

    >>> is_open("-g * sin(x) + ..."), is_open("'a...' + 1")
    (True, False)
    """
    try:
        return bool(_Reader(str(text), {}, None).gaps)
    except _UNREADABLE:
        return False  # `parsed` says why


def variable_named(name: str, variables: Mapping[str, Any]) -> str | None:
    """The variable of that name, or else the one that has it but for its unit or the shape of a letter."""
    if name in variables:
        return name
    for plain in _normal, lambda each: _normal(_UNIT.sub("", each)):
        alike = [each for each in variables if plain(each) == _normal(name)]
        if len(alike) > 1:
            raise InputError(
                f"{name} may be {' or '.join(map(repr, alike))}. Write the whole name, in quotes."
            )
        if alike:
            return alike[0]
    return None


def _normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


class _Reader:
    """Python's parser sees a stand-in for each name, since it refuses some names and alters others."""

    def __init__(
        self, text: str, variables: Mapping[str, Formula], constant: Callable[[str], Formula] | None
    ) -> None:
        self.variables, self.constant = variables, constant
        self.names: dict[str, str] = {}
        with_units = [re.escape(name) for name in variables if _UNIT.search(name) and re.match(_NAME, name)]
        names = "|".join([*sorted(with_units, key=len, reverse=True), "'[^']*'", '"[^"]*"', _NAME])
        masked = re.sub(f"{_NUMBER}|({names})", self._masked, text)
        self.tree = ast.parse(masked.translate(_SIGNS).strip(), mode="eval").body
        self.gaps = [each for each in _summands(self.tree) if getattr(each, "value", None) is Ellipsis]

    def _masked(self, match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        stand_in = f"_{len(self.names)}_"
        self.names[stand_in] = match[1]
        return f" {stand_in} "

    def formula(self, node: ast.expr) -> Formula:
        match node:
            case ast.Constant() if node in self.gaps:
                return ZERO
            case ast.Constant(int() | float() as value):
                return number(value)
            case ast.Name(stand_in):
                return self._named(self.names[stand_in])
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return self.formula(operand) * (1 if isinstance(sign, ast.UAdd) else -1)
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return self.formula(left) + self.formula(right) * (1 if isinstance(sign, ast.Add) else -1)
            case ast.BinOp(left, ast.Mult(), right):
                return self.formula(left) * self.formula(right)
            case ast.BinOp(left, ast.Div(), right):
                return self.formula(left) / self.formula(right)
            case ast.BinOp(left, ast.Pow(), right):
                base, exponent = self.formula(left), self.formula(right)
                if exponent.kind != "number" or abs(exponent.detail) <= HIGHEST_POWER:
                    return base**exponent
            case ast.Call(ast.Name(stand_in), [argument], []) if function := _function(self.names[stand_in]):
                return self.formula(argument).of(function)
        written = re.sub(r"_\d+_", lambda match: self.names[match[0]], ast.unparse(node))
        raise SyntaxError(f"{written} is not understood")

    def _named(self, name: str) -> Formula:
        if found := variable_named(name[1:-1] if name[0] in "'\"" else name, self.variables):
            return self.variables[found]
        if name in ("pi", "π"):
            return number(np.pi)
        if self.constant and name.isidentifier() and not _function(name):
            return self.constant(name)
        raise SyntaxError(f"{name} is no variable")


def _function(name: str) -> str | None:
    name = _SPELLINGS.get(name.lower(), name.lower())
    return name if name in _FUNCTIONS else None


def _summands(node: ast.expr) -> Iterator[ast.expr]:
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            yield from (*_summands(left), *_summands(right))
        case ast.UnaryOp(ast.UAdd() | ast.USub(), operand):
            yield from _summands(operand)
        case _:
            yield node
