"""From pieces to machine code, through LLVM. It takes a tenth of a second where Numba would take several.

The code works on `lanes` states at once, and reads the order of the pieces from a table, so that one
compilation serves every order, number of substeps and set of weights, and the inverse.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from threading import Lock
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from locsymp.formulas.arithmetic import LIBRARY, WHOLE, Value
from locsymp.formulas.formula import Neurons, Values, in_order
from locsymp.formulas.latency import shortened
from locsymp.formulas.plan import EXACT, MOST_ITERATIONS, SETTLED, Piece

LANES = 16  # states at once, or neurons of a single state
FEW_FORMULAS = 80  # a piece with no more leaves the processor waiting for results
_REGISTERS = 12
_REAL, _LANE = ir.DoubleType(), ir.IntType(32)
_COMPILING = Lock()


class Code(NamedTuple):
    """`address` is that of step(state, h, memory, turns, count). The memory is `table * [*θ, 1][picks]`."""

    address: int
    table: np.ndarray
    picks: np.ndarray
    engine: Any  # owns the code


def is_small(piece: Piece) -> bool:
    formulas = in_order(piece.moves)
    return len(formulas) <= FEW_FORMULAS and not any(each.kind == "neurons" for each in formulas)


def compiled(pieces: Sequence[Piece], weights: int, lanes: int) -> Code:
    layers = [f.detail for f in in_order(m for each in pieces for m in each.moves) if f.kind == "neurons"]
    tables, picks, places = [np.ones(weights)], [np.arange(weights)], {}
    for layer in dict.fromkeys(layers):
        places[layer] = sum(map(len, tables))
        fixed = np.column_stack([layer.phases, layer.frequencies])
        tables.append(_in_groups(np.hstack([fixed, layer.directions]), lanes))
        picks.append(_in_groups(np.hstack([np.full(fixed.shape, -1), layer.weights]), lanes))
    module = ir.Module()
    _Writer(module, lanes, places).write_step(pieces)
    with _COMPILING:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=1, jit=True
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module), llvm.create_context()), target)
        engine.finalize_object()
        address = engine.get_function_address("step")
    return Code(address, np.concatenate(tables), np.concatenate(picks), engine)


def _in_groups(table: np.ndarray, lanes: int) -> np.ndarray:
    """A row for each neuron; for a single state, in groups that put a neuron in each lane."""
    size = LANES // lanes
    padded = np.pad(table, ((0, -len(table) % size), (0, 0)))
    return padded.reshape(-1, size, table.shape[1]).transpose(0, 2, 1).ravel()


class _Loaded:
    def __init__(self, load: Callable[[int], Value]) -> None:
        self.load = load

    def __getitem__(self, index: int) -> Value:
        return self.load(index)


class _Writer:
    def __init__(self, module: ir.Module, lanes: int, places: dict[Neurons, int]) -> None:
        self.lanes, self.places = lanes, places
        self.held: dict[int, Value] = {}  # the columns that are in registers, and not in memory
        signature = ir.FunctionType(ir.VoidType(), [*[_REAL.as_pointer()] * 4, WHOLE])
        self.function = ir.Function(module, signature, "step")
        self.state, self.h, self.memory, self.turns, self.count = self.function.args
        self.builder = ir.IRBuilder(self.function.append_basic_block())

    def write_step(self, pieces: Sequence[Piece]) -> None:
        builder, h = self.builder, self.load(self.h, 0, self.lanes)

        moved = sorted({column for piece in pieces for column in piece.moved})
        held = moved if self.lanes == 1 and len(moved) <= _REGISTERS else []

        def turn(index: Any, before: list[Value]) -> tuple[list[Value], Any]:
            row = builder.gep(self.turns, [builder.mul(index, WHOLE(3))])
            which, share, constant = (self.load(row, column) for column in range(3))
            step, end = h * self.spread(share) + self.spread(constant), self.function.append_basic_block()
            choice = builder.switch(builder.fptosi(which.value, WHOLE), end)
            arrivals = [(builder.block, before)]
            for case, piece in enumerate(pieces):
                builder.position_at_end(self.function.append_basic_block())
                choice.add_case(WHOLE(case), builder.block)
                self.held = dict(zip(held, before, strict=True))
                self.write_piece(piece, step)
                arrivals.append((builder.block, list(self.held.values())))
                builder.branch(end)
            builder.position_at_end(end)
            return self.joined(arrivals), None

        ends = self.loop(self.count, list(map(self.variable, held)), turn)
        for column, value in zip(held, ends, strict=True):
            self.store(column, value)
        builder.ret_void()

    def write_piece(self, piece: Piece, step: Value) -> None:
        starts = {column: self.variable(column) for column in piece.moved}
        formulas = list(map(shortened, piece.moves)) if self.lanes == 1 and is_small(piece) else piece.moves

        def moves_at(at: dict[int, Value]) -> list[Value]:
            return list(map(_Code(self, at, step), formulas))

        moves = self.settled(starts, moves_at) if piece.is_implicit else moves_at(starts)
        for (column, start), move in zip(starts.items(), moves, strict=True):
            if column in self.held:
                self.held[column] = start + move
            else:
                self.store(column, start + move)

    def settled(self, starts: dict[int, Value], moves_at: Callable[..., list[Value]]) -> list[Value]:
        """The moves of the midpoint rule, by iterating until they stop changing, in each lane for itself."""
        builder, first = self.builder, next(iter(starts.values()))
        size = reduce(Value.__add__, (start.call("fabs") for start in starts.values())) + 1

        def iterate(_: Any, carried: list[Value]) -> tuple[list[Value], Any]:
            last, before_last, *old = carried
            new = moves_at({i: starts[i] + move * 0.5 for i, move in zip(starts, old, strict=True)})
            change = reduce(Value.__add__, ((a - b).call("fabs") for a, b in zip(new, old, strict=True)))
            is_rounding = builder.and_(
                change.compared(">=", before_last), change.compared("<", size * SETTLED)
            )
            # A lane that has settled stays so. Else all would have to stall in the same iteration.
            change = change.alike(0).where(
                builder.or_(is_rounding, last.compared("<=", size * EXACT)), change
            )
            bits = builder.bitcast(change.compared(">", size * EXACT), ir.IntType(self.lanes))
            return [change, last, *new], builder.icmp_unsigned("!=", bits, bits.type(0))

        initial = [first.alike(math.inf)] * 2 + [first.alike(0)] * len(starts)
        change, _, *moves = self.loop(WHOLE(MOST_ITERATIONS), initial, iterate)
        return [move.where(change.compared("<", size * SETTLED), math.nan) for move in moves]

    def neurons(self, layer: Neurons, arguments: Sequence[Value]) -> list[Value]:
        builder, group = self.builder, LANES // self.lanes
        arguments = [self.spread(each, LANES) for each in arguments]
        outputs = layer.directions.shape[1]
        width = 1 + len(arguments) + outputs

        def add(index: Any, sums: list[Value]) -> tuple[list[Value], Any]:
            first = builder.add(builder.mul(index, WHOLE(width * group)), WHOLE(self.places[layer]))
            row = builder.gep(self.memory, [first])
            angle, *cells = (self.spread(self.load(row, cell * group, group), LANES) for cell in range(width))
            for argument, frequency in zip(arguments, cells, strict=False):
                angle = angle + argument * frequency
            hidden = angle.sin()
            return [
                old + hidden * cell for old, cell in zip(sums, cells[len(arguments) :], strict=True)
            ], None

        sums = self.loop(WHOLE(-(-len(layer.phases) // group)), [arguments[0].alike(0)] * outputs, add)
        return sums if self.lanes == LANES else list(map(self.summed, sums))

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

    def variable(self, column: int) -> Value:
        return self.held.get(column) or self.load(self.state, column * self.lanes, self.lanes)

    def store(self, column: int, value: Value) -> None:
        self.builder.store(value.value, self.pointer(self.state, column * self.lanes, self.lanes), 8)

    def pointer(self, base: Any, index: int, lanes: int) -> Any:
        pointer = self.builder.gep(base, [WHOLE(index)])
        return (
            pointer if lanes == 1 else self.builder.bitcast(pointer, ir.VectorType(_REAL, lanes).as_pointer())
        )

    def load(self, base: Any, index: int, lanes: int = 1) -> Value:
        return Value(self.builder, self.builder.load(self.pointer(base, index, lanes), align=8))

    def spread(self, number: Value, lanes: int | None = None) -> Value:
        """In every lane, unless it is a vector already."""
        lanes = lanes or self.lanes
        if lanes == 1 or isinstance(number.value.type, ir.VectorType):
            return number
        first = self.builder.insert_element(ir.VectorType(_REAL, lanes)(ir.Undefined), number.value, _LANE(0))
        return self.shuffled(Value(self.builder, first), [0] * lanes)

    def shuffled(self, vector: Value, lanes: Sequence[int]) -> Value:
        mask = ir.VectorType(_LANE, len(lanes))(list(lanes))
        return Value(self.builder, self.builder.shuffle_vector(vector.value, vector.value, mask))

    def summed(self, vector: Value) -> Value:
        while (count := vector.value.type.count) > 1:
            vector = self.shuffled(vector, range(count // 2)) + self.shuffled(
                vector, range(count // 2, count)
            )
        return Value(self.builder, self.builder.extract_element(vector.value, _LANE(0)))


class _Code(Values):
    """Evaluating a formula writes the code that computes it, with the values `at` in place of the state's."""

    def __init__(self, writer: _Writer, at: dict[int, Value], step: Value) -> None:
        variables: Any = _Loaded(lambda column: at[column] if column in at else writer.variable(column))
        weights = _Loaded(lambda index: writer.spread(writer.load(writer.memory, index)))
        super().__init__(LIBRARY, variables, weights, step)
        self.number, self.neurons = step.alike, writer.neurons  # type: ignore[method-assign,assignment]
