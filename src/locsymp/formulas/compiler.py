"""From pieces to machine code, through LLVM. It takes a tenth of a second where Numba would take several.

The code works on `lanes` states at once, and reads the order of the pieces from a table, so that one
compilation serves every order, number of substeps and set of weights, and the inverse.
"""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from threading import Lock
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from locsymp.formulas.arithmetic import LIBRARY, REAL, WHOLE, Value
from locsymp.formulas.formula import Formula, Neurons, Values, in_order
from locsymp.formulas.latency import shortened
from locsymp.formulas.layers import Series, Sines, Table
from locsymp.formulas.plan import EXACT, MOST_ITERATIONS, SETTLED, Piece
from locsymp.formulas.writer import Writer

FEW_FORMULAS = 80  # a piece with no more leaves the processor waiting for results
MOST_SLOPES = 256  # of a piece's neurons; more take longer to compile than Newton's method saves
STALE = 1e-3  # a larger change of states of size 1 changes the slopes enough to slow the iteration
ROUGH_ITERATIONS, ROUGH = 2, 1e-6  # the first are in single precision, and that is about as near as they come
_REGISTERS, _IN_VECTORS = 12, 128  # numbers of the state that leave registers enough for the rest
_COMPILING = Lock()

Columns = dict[int, Value]


@dataclass(frozen=True, eq=False)
class Code:
    """`address` is that of step(state, h, memory, turns, count)."""

    address: int
    tables: list[Table]
    engine: Any  # owns the code

    def memory(self, theta: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The weights, which follow the addresses of the tables; and the tables, which must outlive them."""
        with np.errstate(all="ignore"):
            tables = [table(theta) for table in reversed(self.tables)]
        return np.concatenate([[each.ctypes.data for each in tables], theta])[len(tables) :], tables


def layers_of(pieces: Sequence[Piece]) -> list[Neurons]:
    formulas = in_order(move for piece in pieces for move in piece.moves)
    return [each.detail for each in formulas if each.kind == "neurons"]


@lru_cache(maxsize=64)
def is_small(piece: Piece) -> bool:
    return len(in_order(piece.moves)) <= FEW_FORMULAS and not layers_of([piece])


def compiled(pieces: Sequence[Piece], lanes: int, as_series: Collection[Neurons] = ()) -> Code:
    module = ir.Module()
    step = _Step(module, lanes, pieces, as_series)
    step.write(pieces)
    with _COMPILING:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=1, jit=True
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module), llvm.create_context()), target)
        engine.finalize_object()
        return Code(engine.get_function_address("step"), step.tables, engine)


class _Loaded:
    def __init__(self, load: Callable[[int], Value]) -> None:
        self.load = load

    def __getitem__(self, index: int) -> Value:
        return self.load(index)


class _Step(Writer):
    def __init__(
        self, module: ir.Module, lanes: int, pieces: Sequence[Piece], as_series: Collection[Neurons]
    ) -> None:
        signature = ir.FunctionType(ir.VoidType(), [*[REAL.as_pointer()] * 4, WHOLE])
        super().__init__(ir.Function(module, signature, "step"), lanes)
        self.state, self.h, self.theta, self.turns, self.count = self.function.args
        self.held: Columns = {}  # those that are in registers, and not in memory
        self.tables: list[Table] = []
        self.layers = {
            layer: (Series if layer in as_series else Sines)(layer, self, self.place)
            for layer in dict.fromkeys(layers_of(pieces))
        }

    def place(self, table: Table, kind: ir.Type) -> Any:
        self.tables.append(table)
        address = self.builder.fptoui(self.load(self.theta, -len(self.tables), 1).value, WHOLE)
        return self.builder.inttoptr(address, kind.as_pointer())

    def write(self, pieces: Sequence[Piece]) -> None:
        builder, h = self.builder, self.load(self.h, 0)

        moved = sorted({column for piece in pieces for column in piece.moved})
        fit = _REGISTERS if self.lanes == 1 else _IN_VECTORS // self.lanes * all(map(is_small, pieces))
        held = moved if len(moved) <= fit else []

        def turn(index: Any, before: list[Value]) -> tuple[list[Value], Any]:
            row = self.offset(self.turns, index, 3)
            which, share, constant = (self.load(row, column, 1) for column in range(3))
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
            self.store(self.state, column, value)
        builder.ret_void()

    def write_piece(self, piece: Piece, step: Value) -> None:
        starts = {column: self.variable(column) for column in piece.moved}
        formulas = list(map(shortened, piece.moves)) if self.lanes == 1 and is_small(piece) else piece.moves
        if piece.is_implicit:
            moves = self.by_midpoint(formulas, starts, step, layers_of([piece]))
        else:
            moves = self.evaluated(formulas, starts, step)
        for (column, start), move in zip(starts.items(), moves, strict=True):
            if column in self.held:
                self.held[column] = start + move
            else:
                self.store(self.state, column, start + move)

    def evaluated(
        self, formulas: Sequence[Formula], at: Columns, step: Value, neurons: Any = None
    ) -> list[Value]:
        """Evaluating formulas writes the code that computes them, with `at` in place of the state."""
        variables: Any = _Loaded(lambda column: at[column] if column in at else self.variable(column))
        weights = _Loaded(lambda index: self.spread(self.load(self.theta, index, 1)))
        values: Any = Values(LIBRARY, variables, weights, step)
        values.number = step.alike
        values.neurons = neurons or (lambda layer, arguments: self.layers[layer].values(arguments))
        return list(map(values, formulas))

    def by_midpoint(
        self, formulas: Sequence[Formula], starts: Columns, step: Value, layers: list[Neurons]
    ) -> list[Value]:
        """The moves that the formulas give halfway along them.

        Neurons are dear, so by Newton's method the fixed point is found with their tangents in their place.
        Where that fails it takes the plain iteration's step, and so it converges where that does.
        """
        builder, size, zeros = self.builder, _norm(list(starts.values())) + 1, [step.alike(0)] * len(starts)
        count = sum(each.frequencies.shape[1] * each.weights.shape[1] for each in layers)
        rough = ROUGH_ITERATIONS * any(isinstance(self.layers[each], Sines) for each in layers)

        def plain(moves: list[Value], *_: Any, neurons: Any = None) -> list[Value]:
            halfway = {i: starts[i] + move * 0.5 for i, move in zip(starts, moves, strict=True)}
            return self.evaluated(formulas, halfway, step, neurons)

        def newton(moves: list[Value], index: Any, last_change: Value) -> list[Value]:
            is_rough, tangents = builder.icmp_signed("<", index, WHOLE(rough)), []
            is_stale = self.in_any_lane(last_change.compared(">", STALE))
            for planned in 0, rough:
                is_stale = builder.or_(is_stale, builder.icmp_signed("==", index, WHOLE(planned)))

            def touched(layer: Neurons, arguments: list[Value]) -> list[Value]:
                tangents.append((arguments, *self.layers[layer].tangent(arguments, is_rough, is_stale)))
                return tangents[-1][1]

            def linear(_: Neurons, arguments: list[Value]) -> list[Value]:
                before, outputs, slopes = tangents.pop(0)
                shifts, rows = list(map(Value.__sub__, arguments, before)), itertools.count()
                return [each + _sum([x * self.load(slopes, next(rows)) for x in shifts]) for each in outputs]

            first, enough = plain(moves, neurons=touched), size.alike(ROUGH).where(is_rough, size * EXACT)
            solved = self.settled(first, partial(plain, neurons=linear), enough, size * SETTLED)
            return [a.where(a.compared("==", a), b) for a, b in zip(solved, first, strict=True)]

        if 0 < count <= MOST_SLOPES:
            return self.settled(zeros, newton, size * EXACT, size * SETTLED, rough, is_steady=True)
        return self.settled(zeros, plain, size * EXACT, size * SETTLED)

    def settled(
        self,
        guess: list[Value],
        improved: Any,
        exact: Value,
        near: Value,
        rough: int = 0,
        is_steady: bool = False,
    ) -> list[Value]:
        """Iterate in each lane until the change is below `exact`, or stalls below `near`. Else it gives NaN.

        The first `rough` changes say nothing. If it `is_steady`, the rate foretells the next change.
        """
        builder = self.builder

        def iterate(index: Any, carried: list[Value]) -> tuple[list[Value], Any]:
            last, before_last, *old = carried
            new = improved(old, index, last)
            change = _norm(list(map(Value.__sub__, new, old)))
            is_rounding = change.compared(">=", before_last)
            # A lane that has settled stays so. Else all would have to stall in the same iteration.
            is_done = last.compared("<=", exact)
            if is_steady:  # near the end, rounding hides the last rate, but not the one before
                is_done = builder.or_(is_done, (change * change).compared("<=", exact * last))
                is_rounding = builder.or_(is_rounding, (change * last).compared("<=", exact * before_last))
            is_done = builder.or_(is_done, builder.and_(is_rounding, change.compared("<", near)))
            change = change.alike(0).where(is_done, change)
            goes_on = self.in_any_lane(change.compared(">", exact))
            if rough:
                is_rough = builder.icmp_signed("<", index, WHOLE(rough))
                change, goes_on = (
                    change.alike(math.nan).where(is_rough, change),
                    builder.or_(is_rough, goes_on),
                )
            return [change, last, *new], goes_on

        change, _, *moves = self.loop(WHOLE(MOST_ITERATIONS), [near.alike(math.nan)] * 2 + guess, iterate)
        has_settled = builder.or_(change.compared("<", near), change.compared("<=", exact))
        return [move.where(has_settled, math.nan) for move in moves]

    def variable(self, column: int) -> Value:
        return self.held.get(column) or self.load(self.state, column)


def _sum(values: list[Value]) -> Value:
    return reduce(Value.__add__, values)


def _norm(values: list[Value]) -> Value:
    return _sum([each.call("fabs") for each in values])
