"""A vector type for Numba, so that a kernel reads like scalar code and runs on many samples at once.

The vectors are LLVM's own, which it splits into the registers of whatever CPU it compiles for.
A wide vector fills several registers, whose independent work hides the latency of each instruction.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, overload, register_model, type_callable

WIDE_BYTES = 128
NARROW_BYTES = 32

intrinsic: Callable[..., Any] = extending.intrinsic  # its own annotation keeps the context as an argument


class Vector(types.Type):
    def __init__(self, dtype: types.Float, size: int) -> None:
        self.dtype, self.size = dtype, size
        self.count = 8 * size // dtype.bitwidth
        super().__init__(f"Vector({dtype}, {self.count})")

    @property
    def llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.FloatType() if self.dtype.bitwidth == 32 else ir.DoubleType(), self.count)


class Rows(types.Type):
    """An array's memory, indexed in whole vectors."""

    def __init__(self, vector: Vector) -> None:
        self.vector = vector
        super().__init__(f"Rows({vector})")


register_model(Vector)(lambda manager, vector: models.PrimitiveModel(manager, vector, vector.llvm))
register_model(Rows)(
    lambda manager, rows: models.PrimitiveModel(manager, rows, rows.vector.llvm.as_pointer())
)


def _shuffle(builder: Any, value: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if given == vector:
        return value
    scalar = context.cast(builder, value, given, vector.dtype)
    first = builder.insert_element(vector.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * vector.count)


def _parts(builder: Any, value: Any, count: int) -> list[Any]:
    return [
        _shuffle(builder, value, range(first, first + count)) for first in range(0, value.type.count, count)
    ]


def _folded(builder: Any, value: Any, count: int) -> Any:
    """Halves added until `count` lanes are left."""
    while value.type.count > count:
        value = builder.fadd(*_parts(builder, value, value.type.count // 2))
    return value


def _lanewise(function: Callable[..., Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach Numba `function` on vectors. A number among the arguments takes the vector's precision."""

    def vector_among(*given: Any) -> Vector | None:
        return next((each for each in given if isinstance(each, Vector)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, signature.return_type) for pair in pairs))

    if arity == 1:
        type_callable(function)(lambda _: lambda x: vector_among(x))
        lower_builtin(function, Vector)(generate)
    else:
        type_callable(function)(lambda _: lambda x, y: vector_among(x, y))
        for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(function, *kinds)(generate)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"])


def _library(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        full_name = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(x.type, [x.type]), full_name
        )
        return builder.call(function, [x])

    return emit


def at_least(x: Any, bound: Any) -> Any:
    """max(x, bound) that keeps a NaN in x. Compiled code only, like `at_most`."""


def at_most(x: Any, bound: Any) -> Any: ...


for _name in "add", "sub", "mul":
    _lanewise(getattr(operator, _name), 2, _arithmetic(f"f{_name}"))
    _lanewise(getattr(operator, f"i{_name}"), 2, _arithmetic(f"f{_name}"))
_lanewise(operator.truediv, 2, _arithmetic("fdiv"))
_lanewise(at_least, 2, lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x))
_lanewise(at_most, 2, lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x))
for _name in "cos", "sin", "sqrt":
    _lanewise(getattr(math, _name), 1, _library(_name))


def _rows_of(size: Callable[[Any], int]) -> Any:
    @intrinsic
    def rows(_: Any, array: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            memory = context.make_array(array)(context, builder, values[0]).data
            return builder.bitcast(memory, context.get_value_type(signature.return_type))

        return Rows(Vector(array.dtype, size(array)))(array), generate

    return rows


wide = _rows_of(lambda _: WIDE_BYTES)
narrow = _rows_of(lambda _: NARROW_BYTES)
narrow_or_single = _rows_of(lambda array: NARROW_BYTES if array.ndim == 2 else array.dtype.bitwidth // 8)


@intrinsic
def _load(_: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.gep(values[0], [values[1]]), align=4)

    return rows.vector(rows, types.intp), generate


@intrinsic
def _store(_: Any, rows: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[2], value, rows.vector)
        builder.store(vector, builder.gep(values[0], [values[1]]), align=4)

    return types.void(rows, types.intp, value), generate


@overload(operator.getitem, strict=False, jit_options={"forceinline": True})
def _getitem(rows: Any, index: Any) -> Any:
    return (lambda rows, index: _load(rows, index)) if isinstance(rows, Rows) else None


@overload(operator.setitem, strict=False, jit_options={"forceinline": True})
def _setitem(rows: Any, index: Any, value: Any) -> Any:
    return (lambda rows, index, value: _store(rows, index, value)) if isinstance(rows, Rows) else None


@intrinsic
def filled(_: Any, rows: Any, number: Any) -> Any:
    """`number` in every lane of a row of `rows`; for an ordinary array, in its precision."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(rows, Rows):
            return _as_vector(context, builder, values[1], number, rows.vector)
        return context.cast(builder, values[1], number, rows.dtype)

    return (rows.vector if isinstance(rows, Rows) else rows.dtype)(rows, number), generate


@intrinsic
def product(_: Any, x: Any, y: Any, rows: Any) -> Any:
    """x * y, with as many lanes summed as it takes to fit a row of `rows`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors = (_as_vector(context, builder, *pair, x) for pair in zip(values, (x, y), strict=False))
        if rows.vector == x:
            return builder.fmul(*factors, flags=["contract"])
        halves = zip(*(_parts(builder, factor, x.count // 2) for factor in factors), strict=True)
        terms = (builder.fmul(*pair, flags=["contract"]) for pair in halves)
        return _folded(builder, builder.fadd(*terms, flags=["contract"]), rows.vector.count)

    return rows.vector(x, y, rows), generate


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(_folded(builder, values[0], 1), ir.IntType(32)(0))

    return x.dtype(x), generate


@intrinsic
def into_exponent(_: Any, x: Any) -> Any:
    """The number whose exponent field holds the lowest bits of x, and whose mantissa is zero."""
    mantissa_bits = 23 if x.dtype.bitwidth == 32 else 52

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(x.dtype.bitwidth), x.count)
        shifted = builder.shl(builder.bitcast(values[0], integers), integers([mantissa_bits] * x.count))
        return builder.bitcast(shifted, x.llvm)

    return x(x), generate
