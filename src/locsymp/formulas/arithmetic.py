"""Numbers whose arithmetic writes LLVM's instructions."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from locsymp.formulas.formula import by_definition

WHOLE, REAL, SINGLE = ir.IntType(64), ir.DoubleType(), ir.FloatType()
_PI_HEAD, _PI_TAIL = 3.1415926534682512, 1.2154201013012384e-10  # multiples of the head are exact
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]
_TAYLOR_TERMS = 48  # reach rounding for frequencies up to 8, beyond any that 16 terms could stand for


def taylor_of_a_wave(frequencies: np.ndarray | float) -> np.ndarray:
    """(..., terms): the coefficients of cos au + sin au, which are its even and its odd ones."""
    powers = np.arange(1, _TAYLOR_TERMS)
    factors = np.multiply.outer(frequencies, (-1.0) ** (powers - 1) / powers)
    return np.insert(np.cumprod(factors, axis=-1), 0, 1, axis=-1)


def economised(coefficients: np.ndarray, terms: int) -> np.ndarray:
    """A power series cut to `terms` as a series of Chebyshev's polynomials, which errs least from -1 to 1."""
    return coefficients[..., :terms] + coefficients[..., terms:] @ _higher_powers(terms)


@cache
def _higher_powers(terms: int) -> np.ndarray:
    """Each beyond the first `terms`, economised: T_k is nearly 0, and so gives u^k in lower powers."""
    chebyshev, powers = np.eye(_TAYLOR_TERMS), np.eye(_TAYLOR_TERMS)[:, :terms]
    for k in range(2, _TAYLOR_TERMS):
        chebyshev[k] = 2 * np.roll(chebyshev[k - 1], 1) - chebyshev[k - 2]
        if k >= terms:
            powers[k] = -chebyshev[k, :k] @ powers[:k] / chebyshev[k, k]
    return powers[terms:]


class Value(NamedTuple):
    """A number, or a vector of them, in the code that is being written."""

    builder: ir.IRBuilder
    value: Any

    def __add__(self, other: Any) -> "Value":
        return self._with("fadd", other)

    def __sub__(self, other: Any) -> "Value":
        return self._with("fsub", other)

    def __mul__(self, other: Any) -> "Value":
        return self._with("fmul", other)

    def __radd__(self, other: Any) -> "Value":
        return self + other

    def __rmul__(self, other: Any) -> "Value":
        return self * other

    def _with(self, instruction: str, other: Any) -> "Value":
        emit = getattr(self.builder, instruction)
        return self.alike(emit(self.value, self.alike(other).value, flags=["contract"]))

    def alike(self, value: Any) -> "Value":
        if isinstance(value, float | int):
            value = _constant(self.value.type, float(value))
        return value if isinstance(value, Value) else Value(self.builder, value)

    def compared(self, relation: str, other: Any) -> Any:
        """False where either is NaN."""
        return self.builder.fcmp_ordered(relation, self.value, self.alike(other).value)

    def where(self, condition: Any, otherwise: Any) -> "Value":
        return self.alike(self.builder.select(condition, self.value, self.alike(otherwise).value))

    def call(self, name: str) -> "Value":
        kind = self.value.type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        return self.alike(
            self.builder.call(_declared(self.builder, f"llvm.{name}.{suffix}", kind, kind), [self.value])
        )

    def converted(self, number: ir.Type) -> "Value":
        convert = self.builder.fpext if number == REAL else self.builder.fptrunc
        return self.alike(convert(self.value, _shaped_like(self.value.type, number)))

    def rounded(self) -> "Value":
        return self + self._rounder - self._rounder

    def sin(self, quarter_turns: int = 0) -> "Value":
        """The C library has no sine of vectors. This one takes out multiples of π, and sums the series."""
        halves = self * (1 / math.pi)
        shifted = (halves + quarter_turns / 2 if quarter_turns else halves) + self._rounder
        multiple = shifted - self._rounder - quarter_turns / 2
        rest = self - multiple * _PI_HEAD - multiple * _PI_TAIL
        return ((rest * rest)._polynomial(_SINE) * rest)._negated_if_odd(shifted)

    def cos_pi(self) -> "Value":
        """cos πx, to rounding of 1, in half the operations of `sin`."""
        shifted = self + self._rounder
        rest = self - (shifted - self._rounder)
        terms = 18 if self._bits == 64 else 10
        in_half_turns = economised(taylor_of_a_wave(math.pi / 2), terms) * 2.0 ** np.arange(terms)
        return (rest * rest)._polynomial(in_half_turns[::2])._negated_if_odd(shifted)

    @property
    def _bits(self) -> int:
        return 32 if getattr(self.value.type, "element", self.value.type) == SINGLE else 64

    @property
    def _rounder(self) -> float:
        """Adding it leaves the nearest whole number in the lowest bits."""
        return 1.5 * 2.0 ** np.finfo(f"float{self._bits}").nmant

    def _polynomial(self, coefficients: Sequence[float] | np.ndarray) -> "Value":
        return reduce(
            lambda value, term: value * self + term, coefficients[-2::-1], self.alike(coefficients[-1])
        )

    def _negated_if_odd(self, shifted: "Value") -> "Value":
        builder, bits = self.builder, _shaped_like(self.value.type, ir.IntType(self._bits))
        sign = builder.shl(builder.bitcast(shifted.value, bits), _constant(bits, self._bits - 1))
        return self.alike(
            builder.bitcast(builder.xor(builder.bitcast(self.value, bits), sign), self.value.type)
        )


class _Library:
    sin = staticmethod(Value.sin)
    cos = staticmethod(lambda x: x.sin(1))
    exp = staticmethod(lambda x: x.call("exp"))
    log = staticmethod(lambda x: x.call("log"))
    abs = staticmethod(lambda x: x.call("fabs"))
    sqrt = staticmethod(lambda x: x.call("sqrt"))
    reciprocal = staticmethod(lambda x: x.alike(1)._with("fdiv", x))
    sign = staticmethod(
        lambda x: x.alike(1).where(x.compared(">", 0), x.alike(-1).where(x.compared("<", 0), x))
    )

    def __getattr__(self, function: str) -> Any:
        return partial(by_definition, function, self)


LIBRARY = _Library()


def _shaped_like(kind: Any, number: ir.Type) -> ir.Type:
    return ir.VectorType(number, kind.count) if isinstance(kind, ir.VectorType) else number


@lru_cache(maxsize=256)  # writing one out takes longer than compiling it
def _constant(kind: Any, value: float) -> ir.Constant:
    return kind([value] * kind.count) if isinstance(kind, ir.VectorType) else kind(value)


def _declared(builder: ir.IRBuilder, name: str, result: Any, argument: Any) -> ir.Function:
    module = builder.module
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, [argument]), name)
