"""A plan's compiled code as a `Backend`."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from threading import get_ident
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from locsymp.formulas import series
from locsymp.formulas.compiler import compiled, is_small, layers_of
from locsymp.formulas.formula import FUNCTIONS, Formula, Values, in_order
from locsymp.formulas.horner import nested
from locsymp.formulas.layers import LANES
from locsymp.formulas.plan import Piece, Plan
from locsymp.kernels.jit import inline, kernel
from locsymp.kernels.machine import aligned_zeros
from locsymp.kernels.simd import intrinsic

FEW_STATES = 3
MANY_LANES = 32  # with more, the registers run out
MANY_TURNS = 5e6  # of all states together; they pay for compiling again
MANY_STEPS = 4000  # of all states together; they come back to enough cells of a series
USUAL_ITERATIONS = 12
NUDGE = 1e-7  # for derivatives by differences; states and weights are of size 1

_compiled = lru_cache(maxsize=16)(compiled)


@lru_cache(maxsize=4)
def _ready(pieces: tuple[Piece, ...], weights: bytes, lanes: int, is_long: bool, thread: int) -> tuple:
    """The code and its memory. A series grows as it is used, so each thread has its own."""
    theta = np.frombuffer(weights)
    if lanes == MANY_LANES:
        pieces, coefficients = nested(pieces, len(theta))
        with np.errstate(all="ignore"):
            theta = np.append(theta, list(map(Values(np, (), theta), coefficients)))
    as_series = tuple(each for each in layers_of(pieces) if series.pays(each, theta)) if is_long else ()
    code = _compiled(pieces, lanes, as_series)
    return code, *code.memory(theta)


class Runner:
    """Steps in float64. States have `n` columns, and the `drive` of each step fills any further ones."""

    dtype = np.dtype(np.float64)

    def __init__(self, plan: Plan, n: int, columns: int) -> None:
        self.plan, self.n, self.columns, self.size = plan, n, columns, plan.size
        idle = [(-1, 0.0, 0.0)]  # the code takes at least one turn
        self._turns = [np.array(plan.turns(backward) or idle, float) for backward in (False, True)]

    def rollout(
        self,
        theta: np.ndarray,
        starts: np.ndarray,
        steps: np.ndarray,
        repeats: int = 1,
        drive: np.ndarray | None = None,
        backward: bool = False,
    ) -> np.ndarray:
        """States (T + 1, N, n) from `starts` (N, n); each of `steps` (T, N or 1) is taken `repeats` times.

        `drive` is (T or 1, N or 1, columns - n).
        """
        if max(len(theta), 1) < self.size:  # a plan with none counts one
            raise ValueError(f"The plan has {self.size} weights, not {len(theta)}.")
        # Set-up is for long rollouts. This call alone decides, so that no result depends on earlier ones.
        later_steps = len(starts) * (len(steps) * repeats - 1)
        lanes, is_long = self._lanes(len(starts), later_steps), later_steps >= MANY_STEPS
        weights = np.asarray(theta if len(theta) else [0], float).tobytes()
        code, memory, _tables = _ready(self.plan.all_pieces, weights, lanes, is_long, get_ident())
        states = np.empty((len(steps) + 1, len(starts), self.n))
        states[0] = starts
        drive = np.zeros((1, 1, self.columns - self.n)) if drive is None else drive
        drive, steps = (np.array(each, float, order="C") for each in (drive, steps))
        if drive.shape[2] != self.columns - self.n:
            raise ValueError(f"The drive has {drive.shape[2]} columns, not {self.columns - self.n}.")
        work = aligned_zeros((self.columns + 1, lanes), self.dtype)
        _roll(code.address, memory, self._turns[backward], steps, repeats, drive, work, states)
        return states

    def _lanes(self, states: int, steps: int) -> int:
        """Small pieces need more states at once to keep the processor busy."""
        is_long = states >= 2 * MANY_LANES and steps * len(self._turns[0]) > MANY_TURNS
        if is_long and all(map(is_small, self.plan.all_pieces)):
            return MANY_LANES
        return 1 if states <= FEW_STATES else LANES

    def linearise(
        self,
        theta: np.ndarray,
        starts: np.ndarray,
        steps: np.ndarray,
        repeats: int = 1,
        drive: np.ndarray | None = None,
        free: Sequence[int] | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states after `repeats` steps, and their Jacobians by the starts and by the `free` weights."""

        def ends_of(theta: np.ndarray, starts: np.ndarray) -> np.ndarray:
            return self.rollout(theta, starts, steps[None], repeats, drive)[1]

        ends, free = ends_of(theta, starts), range(len(theta)) if free is None else free
        by_state, by_weight = np.empty((self.n, *ends.shape)), np.empty((len(free), *ends.shape))
        for row, nudge in zip(by_state, NUDGE * np.eye(self.n), strict=True):
            row[:] = (ends_of(theta, starts + nudge) - ends) / NUDGE
        for row, index in zip(by_weight, free, strict=True):
            row[:] = (ends_of(theta + NUDGE * (np.arange(len(theta)) == index), starts) - ends) / NUDGE
        return ends, np.moveaxis(by_state, 0, -1), np.moveaxis(by_weight, 0, -1)

    @cached_property
    def step_seconds(self) -> float:
        costs = [
            (USUAL_ITERATIONS if piece.is_implicit else 1)
            * (10 + sum(map(_operations, in_order(piece.moves))))
            for piece in self.plan.all_pieces
        ]
        return 5e-11 * (1 + sum(costs[turn[0]] for turn in self.plan.turns()))


def _operations(formula: Formula) -> float:
    if formula.kind == "neurons":
        return len(formula.detail.phases) * (12 + len(formula.parts) + formula.detail.weights.shape[1])
    return FUNCTIONS[formula.kind].operations if formula.kind in FUNCTIONS else 1


@intrinsic
def _call(_: Any, address: Any, state: Any, h: Any, memory: Any, turns: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.void(address, state, h, memory, turns, count), generate


@inline
def _fill(lanes: Any, values: Any, first: int) -> None:
    """With the values from `first` on, and then with the last."""
    own, last = max(0, min(len(lanes), len(values) - first)), values[-1]
    for lane in range(own):
        lanes[lane] = values[first + lane]
    for lane in range(own, len(lanes)):
        lanes[lane] = last


@kernel
def _roll(
    address: int, memory: Any, turns: Any, steps: Any, repeats: int, drive: Any, work: Any, states: Any
) -> None:
    """`work` has a row for each column, and a last one for the step."""
    _, count, n = states.shape
    lanes, h = work.shape[1], work[-1]
    pointers = work.ctypes.data, h.ctypes.data, memory.ctypes.data, turns.ctypes.data
    for first in range(0, count, lanes):
        for column in range(n):
            _fill(work[column], states[0, :, column], first)
        for time in range(len(steps)):
            _fill(h, steps[time], first)
            for column in range(drive.shape[2]):
                _fill(work[n + column], drive[min(time, len(drive) - 1), :, column], first)
            for _ in range(repeats):
                _call(address, pointers[0], pointers[1], pointers[2], pointers[3], len(turns))
            ends = states[time + 1, first : first + lanes]
            for column in range(n):
                for lane in range(len(ends)):
                    ends[lane, column] = work[column, lane]
