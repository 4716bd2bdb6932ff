"""Numbers with their errors, and the terms of a law, as plain text and as MathML."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy
from markupsafe import Markup
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

DIGITS = 6  # of a number whose error is not known, or too small to show
SMALLEST_ERROR = 1e-8  # of a number; a smaller one is the arithmetic's and not the data's


class Rounded(NamedTuple):
    value: str
    error: str = ""
    exponent: int = 0

    @classmethod
    def of(cls, value: float, error: float = 0.0, digits: int = DIGITS) -> "Rounded":
        """The error keeps one digit, or two if the first is 1 or 2, and the value ends at the same place.

        >>> [Rounded.of(*each).text for each in [(9.8123, 0.0234), (-1727400, 3100), (2 / 3, 1e-12)]]
        ['9.812 ± 0.023', '(-1.727 ± 0.003)e6', '0.666667']
        """
        if not SMALLEST_ERROR * abs(value) < error < math.inf:
            mantissa, _, power = f"{float(f'{value:.{digits}g}'):.{DIGITS}g}".partition("e")
            return cls(mantissa, "", int(power or 0))
        last, first = math.floor(math.log10(error / 3)), math.floor(math.log10(max(abs(value), error)))
        exponent = first if last > 0 or first < -3 else 0
        value_text, error_text = (f"{each / 10.0**exponent:.{exponent - last}f}" for each in (value, error))
        return cls(value_text, error_text, exponent)

    @property
    def text(self) -> str:
        both = " ± ".join(filter(None, self[:2]))
        return (
            both
            if not self.exponent
            else f"({both})e{self.exponent}"
            if self.error
            else f"{both}e{self.exponent}"
        )

    @property
    def factor(self) -> str:
        return f"({self.text})" if self.error and not self.exponent else self.text

    def mathml(self, is_factor: bool = True) -> Markup:
        sign = _tag("mo", "−") if self.value[0] == "-" else ""
        both = _row(sign, _tag("mn", self.value.lstrip("-")))
        if self.error:
            both = _row(both, _tag("mo", "±"), _tag("mn", self.error))
            both = _fenced(both) if is_factor or self.exponent else both
        power = _tag("msup", _tag("mn", "10"), _tag("mn", str(self.exponent).replace("-", "−")))
        return _row(both, _tag("mo", "×"), power) if self.exponent else both


class Term(NamedTuple):
    """Without its sign."""

    is_negative: bool
    text: str
    mathml: Markup


class Notation(StrPrinter):
    """`rounded` says how to show each positive number inside a term."""

    def __init__(self, time_name: str, rounded: Callable[[float], Rounded] = Rounded.of) -> None:
        super().__init__()
        self.time_name, self.rounded = time_name, rounded

    def term(self, value: float, size: Rounded, shape: Any, rate_of: str | None = None) -> Term:
        """A number of that `size` times the `shape`, and times the rate of a variable."""
        texts, parts = [], []
        if shape != 1:
            texts.append(self.parenthesize(shape, PRECEDENCE["Add"]))
            parts.append(self._factor(shape))
        if rate_of is not None:
            d, names = Markup('<mi mathvariant="normal">d</mi>'), (rate_of, self.time_name)
            texts.append("/".join(f"d{_quoted(name)}" for name in names))
            parts.append(_tag("mfrac", *(_row(d, _name(name)) for name in names)))
        if size != Rounded("1") or not texts:
            texts, parts = [size.factor, *texts], [size.mathml(), *parts]
        text = texts[0] + "".join(each[1:] if each.startswith("1/") else f"*{each}" for each in texts[1:])
        return Term(value < 0, text, _THIN.join(parts))

    def _print_Symbol(self, symbol: Any) -> str:
        return _quoted(symbol.name)

    def _print_Float(self, number: Any) -> str:
        return "-" * bool(number < 0) + self.rounded(abs(float(number))).factor

    def _mathml(self, expression: Any) -> Markup:
        """SymPy's own printer reads markup into names, and has no place for errors."""
        if expression.is_Add:
            terms = [(each.could_extract_minus_sign(), each) for each in expression.as_ordered_terms()]
            parts = [
                _tag("mo", "−" if is_negative else "+") * (is_negative or place > 0)
                + self._factor(-each if is_negative else each)
                for place, (is_negative, each) in enumerate(terms)
            ]
            return _row(*parts)
        if expression.could_extract_minus_sign():
            return _row(_tag("mo", "−"), self._factor(-expression))
        if expression.is_Float:
            return self.rounded(float(expression)).mathml()
        above, below = (expression, 1) if expression.is_Function else sympy.fraction(expression)
        if below != 1:
            return _tag("mfrac", self._mathml(above), self._mathml(below))
        if expression.is_Mul:
            return _row(_THIN.join(map(self._factor, expression.as_ordered_factors())))
        if expression.is_Atom:
            return (
                _tag("mn", str(expression))
                if expression.is_Integer
                else _name(getattr(expression, "name", "π"))
            )
        first, *others = map(self._mathml, expression.args)
        if expression.is_Pow:
            if expression.exp == sympy.S.Half:
                return _tag("msqrt", first)
            power = _tag("mn", str(expression.exp)) if expression.exp.is_Rational else others[0]
            return _tag(
                "msup",
                first if expression.base.is_Symbol or expression.base.is_Function else _fenced(first),
                power,
            )
        if isinstance(expression, sympy.Abs):
            return _fenced(first, "||")
        return _row(_tag("mi", type(expression).__name__), _fenced(first))

    def _factor(self, expression: Any) -> Markup:
        return _fenced(self._mathml(expression)) if expression.is_Add else self._mathml(expression)


_THIN = Markup('<mspace width="0.2em"></mspace>')


def _tag(name: str, *content: str) -> Markup:
    """Content that is no markup yet is escaped."""
    return Markup(f"<{name}>") + Markup().join(content) + Markup(f"</{name}>")


def _row(*content: str) -> Markup:
    return _tag("mrow", *content)


def _fenced(content: Markup, fences: str = "()") -> Markup:
    fence = Markup('<mo stretchy="{}" lspace="0" rspace="0">{}</mo>')
    opening, closing = (fence.format(str("<mfrac>" in content).lower(), each) for each in fences)
    return _row(opening, content, closing)


def _name(name: str) -> Markup:
    return _tag("mi", name) if name.isidentifier() else _tag("mtext", _quoted(name))


def _quoted(name: str) -> str:
    """As in model.terms, so that a name such as x-1 is not read as a formula."""
    return name if name.isidentifier() else repr(name)
