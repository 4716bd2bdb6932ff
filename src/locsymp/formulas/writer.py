"""Loops, memory and vectors in the function that the compiler writes."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from llvmlite import ir

from locsymp.formulas.arithmetic import REAL, WHOLE, Value

_LANE = ir.IntType(32)


class Writer:
    """A value holds one number for each of `lanes` states."""

    def __init__(self, function: ir.Function, lanes: int) -> None:
        self.function, self.lanes = function, lanes
        self.builder = ir.IRBuilder(function.append_basic_block())

    def loop(
        self, count: Any, initial: list[Value], body: Callable[..., tuple[list[Value], Any]]
    ) -> list[Value]:
        """Repeat `carried, goes_on = body(index, carried)`, at least once. `goes_on` may be None."""
        builder, before, top = self.builder, self.builder.block, self.function.append_basic_block()
        builder.branch(top)
        builder.position_at_end(top)
        firsts = [WHOLE(0), *(each.value for each in initial)]
        index, *carried = joins = [builder.phi(each.type) for each in firsts]
        results, goes_on = body(index, [Value(builder, each) for each in carried])
        following = builder.add(index, WHOLE(1))
        for join, first, later in zip(
            joins, firsts, [following, *(each.value for each in results)], strict=True
        ):
            join.add_incoming(first, before)
            join.add_incoming(later, builder.block)
        is_short, after = builder.icmp_signed("<", following, count), self.function.append_basic_block()
        builder.cbranch(is_short if goes_on is None else builder.and_(is_short, goes_on), top, after)
        builder.position_at_end(after)
        return results

    def joined(self, arrivals: list[tuple[Any, list[Value]]]) -> list[Value]:
        """The values that come with whichever block leads here."""
        joins = [self.builder.phi(each.value.type) for each in arrivals[0][1]]
        for block, values in arrivals:
            for join, value in zip(joins, values, strict=True):
                join.add_incoming(value.value, block)
        return [Value(self.builder, join) for join in joins]

    def in_any_lane(self, condition: Any) -> Any:
        bits = self.builder.bitcast(condition, ir.IntType(self.lanes))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def scratch(self, values: int) -> Any:
        """Room on the stack, which `load` and `store` take as rows."""
        with self.builder.goto_entry_block():
            room = self.builder.alloca(REAL, values * self.lanes)
        room.align = 64
        return room

    def offset(self, base: Any, index: Any, stride: int) -> Any:
        return self.builder.gep(base, [self.builder.mul(index, WHOLE(stride))])

    def load(self, base: Any, row: int, lanes: int | None = None) -> Value:
        return Value(self.builder, self.builder.load(self._pointer(base, row, lanes or self.lanes), align=4))

    def store(self, base: Any, row: int, value: Value) -> None:
        self.builder.store(value.value, self._pointer(base, row, getattr(value.value.type, "count", 1)), 4)

    def _pointer(self, base: Any, row: int, lanes: int) -> Any:
        pointer = self.builder.gep(base, [WHOLE(row * lanes)])
        if lanes == 1:
            return pointer
        return self.builder.bitcast(pointer, ir.VectorType(base.type.pointee, lanes).as_pointer())

    def spread(self, number: Value, lanes: int | None = None) -> Value:
        """In every lane, unless it is a vector already."""
        lanes, kind = lanes or self.lanes, number.value.type
        if lanes == 1 or isinstance(kind, ir.VectorType):
            return number
        first = self.builder.insert_element(ir.VectorType(kind, lanes)(ir.Undefined), number.value, _LANE(0))
        return self._shuffled(first, first, [0] * lanes)

    def joint(self, first: Value, second: Value) -> Value:
        return self._shuffled(first.value, second.value, range(2 * first.value.type.count))

    def summed(self, vector: Value) -> Value:
        while half := vector.value.type.count // 2:
            low, high = (self._shuffled(vector.value, vector.value, range(i, i + half)) for i in (0, half))
            vector = low + high
        return Value(self.builder, self.builder.extract_element(vector.value, _LANE(0)))

    def _shuffled(self, first: Any, second: Any, lanes: Sequence[int]) -> Value:
        return Value(self.builder, self.builder.shuffle_vector(first, second, _mask(tuple(lanes))))


@cache
def _mask(lanes: tuple[int, ...]) -> ir.Constant:
    return ir.VectorType(_LANE, len(lanes))(list(lanes))
