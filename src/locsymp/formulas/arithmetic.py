"""Numbers whose arithmetic writes LLVM's instructions."""

import math
from functools import partial, reduce
from typing import Any, NamedTuple

from llvmlite import ir

from locsymp.formulas.formula import by_definition

WHOLE = ir.IntType(64)
_PI_HEAD, _PI_TAIL = 3.1415926534682512, 1.2154201013012384e-10  # multiples of the head are exact
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest whole number in the lowest bits
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]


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

    def sin(self, quarter_turns: int = 0) -> "Value":
        """The C library has no sine of vectors. This one takes out multiples of π, and sums the series."""
        halves = self * (1 / math.pi)
        rounded = (halves + quarter_turns / 2 if quarter_turns else halves) + _ROUNDER
        multiple = rounded - _ROUNDER - quarter_turns / 2
        rest = self - multiple * _PI_HEAD - multiple * _PI_TAIL
        square = rest * rest
        sine = reduce(lambda value, term: value * square + term, _SINE[-2::-1], self.alike(_SINE[-1])) * rest
        kind, builder = self.value.type, self.builder
        bits = ir.VectorType(WHOLE, kind.count) if isinstance(kind, ir.VectorType) else WHOLE
        sign = builder.shl(builder.bitcast(rounded.value, bits), _constant(bits, 63))
        return self.alike(builder.bitcast(builder.xor(builder.bitcast(sine.value, bits), sign), kind))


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


def _constant(kind: Any, value: float) -> ir.Constant:
    return kind([value] * kind.count) if isinstance(kind, ir.VectorType) else kind(value)


def _declared(builder: ir.IRBuilder, name: str, result: Any, argument: Any) -> ir.Function:
    module = builder.module
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, [argument]), name)
