"""The kernels as a `GradientBackend`. Every method may be called from several threads at once."""

import math
import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from locsymp.kernels import adam, jacobian, linear, linear_adam, rollout
from locsymp.kernels.program import ACTIVATIONS, NONE, Program
from locsymp.kernels.simd import NARROW_BYTES, WIDE_BYTES

CACHED_BYTES = 2**21  # a gradient whose sums would take more as vectors keeps them as numbers
FEW_STATES = 4  # up to here, one rollout after the other beats a mostly empty vector


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Zeros that begin at a cache line, so that no vector straddles two."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.zeros(size + 64, np.uint8)
    first = -memory.ctypes.data % 64
    return memory[first : first + size].view(dtype).reshape(shape)


class Workspace(NamedTuple):
    y: np.ndarray
    d_y: np.ndarray
    h: np.ndarray
    tape: np.ndarray
    sums: np.ndarray
    d_theta: np.ndarray
    collapsed: np.ndarray
    d_collapsed: np.ndarray


class Machine:
    """Runs a program in one precision. The flat weights `theta` are an argument of every call."""

    def __init__(self, program: Program, dtype: np.dtype) -> None:
        self.full, self.dtype = program, np.dtype(dtype)
        self.n, self.lanes = len(program.mirror), WIDE_BYTES // self.dtype.itemsize
        collapses = ACTIVATIONS[program.activation] == "linear" and (program.shears["v"] == NONE).all()
        self.program, self.modules = program.collapsed() if collapses else (program, program.shears[:0])
        self._collapsed_size = int((self.modules["row"] + self.modules["k"]).max(initial=0))
        self._rows_a_repeat = _recorded_rows(self.full)
        self._gradient_tape = self.program.widest + _recorded_rows(self.program)
        self._of_thread = threading.local()

    def rollout(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> np.ndarray:
        theta, steps = self._collapsed(theta), self._plain(steps)
        states = np.empty((len(steps) + 1, *starts.shape), self.dtype)
        states[0] = starts
        if len(starts) > FEW_STATES or len(self.modules):
            work = self._workspace(2 * self.program.widest)
            rollout.roll_many(self.program, theta, steps, repeats, work, states)
        else:
            shears, lanes = self.program.shears, NARROW_BYTES // self.dtype.itemsize
            table = aligned_zeros((np.sum(-(-shears["m"] // lanes) * (shears["k"] + 2)), lanes), self.dtype)
            rollout.roll_few(
                self.program, theta, steps, repeats, table, np.zeros(4 * self.n, self.dtype), states
            )
        return states

    def linearise(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        program = self.full.repeated(repeats) if repeats > 1 else self.full
        tape = program.widest + repeats * self._rows_a_repeat
        work, ends = self._workspace(tape, (len(theta), self.lanes)), np.empty(starts.shape, self.dtype)
        by_state = np.empty((*starts.shape, self.n), self.dtype)
        by_weight = np.empty((*starts.shape, len(theta)), self.dtype)
        arguments = map(self._plain, (theta, starts, steps))
        jacobian.linearise(program, *arguments, work, ends, by_state, by_weight)
        return ends, by_state, by_weight

    def pack(self, starts: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        rows = np.pad(np.column_stack([starts, ends, steps]), ((0, -len(steps) % self.lanes), (0, 0)))
        blocks = aligned_zeros((len(rows) // self.lanes, rows.shape[1], self.lanes), self.dtype)
        blocks[:] = rows.reshape(len(blocks), self.lanes, -1).transpose(0, 2, 1)
        return blocks

    def gradient(self, theta: np.ndarray, blocks: np.ndarray, weight: float) -> np.ndarray:
        work = self._gradient_workspace(theta)
        adam.full_gradient(self.program, self.modules, self._plain(theta), blocks, weight, work)
        return work.d_theta.copy()

    @property
    def step_seconds(self) -> float:
        return self.gradient_seconds(0, 16) / 16 / 3  # a gradient takes three passes

    def gradient_seconds(self, weights: int, samples: int) -> float:
        shears = self.program.shears
        operations = samples * np.sum(np.maximum(shears["m"], 1) * (6 * shears["k"] + 30)) + 50 * weights
        return float(operations) * self.dtype.itemsize / 2e11

    def adam(
        self,
        theta: np.ndarray,
        moments: np.ndarray,
        blocks: np.ndarray,
        weight: float,
        done: int,
        rates: np.ndarray,
    ) -> None:
        work = self._gradient_workspace(theta)
        if (layout := self._layout) is None:
            adam.epochs(self.program, self.modules, theta, blocks, weight, work, moments, done, rates)
            return
        arrays, state = (theta, *moments), aligned_zeros((3, *layout.shape), self.dtype)
        for array, laid_out in zip(arrays, state, strict=True):
            laid_out.ravel()[layout.weights] = array
        rows = aligned_zeros((2, state[0, :, 0, 1:].size), self.dtype)
        linear.collapse(self.modules, theta, work.collapsed)
        linear_adam.epochs(
            self.program, self.modules, layout.rows, state, rows, blocks, weight, work, done, rates
        )
        for array, laid_out in zip(arrays, state, strict=True):
            array[:] = laid_out.take(layout.weights)

    @cached_property
    def _layout(self) -> linear_adam.Layout | None:
        are_alike = len(np.unique(self.modules[["m", "k"]])) == 1 and (self.modules["tie"] != NONE).all()
        return linear_adam.Layout.of(self.modules, NARROW_BYTES // self.dtype.itemsize) if are_alike else None

    def _plain(self, array: np.ndarray) -> np.ndarray:
        """One layout, since Numba would compile again for any other."""
        return np.array(array, self.dtype, order="C", copy=None if array.flags.writeable else True)

    def _collapsed(self, theta: np.ndarray) -> np.ndarray:
        if not len(self.modules):
            return self._plain(theta)
        collapsed = np.empty(self._collapsed_size, self.dtype)
        linear.collapse(self.modules, self._plain(theta), collapsed)
        return collapsed

    def _gradient_workspace(self, theta: np.ndarray) -> Workspace:
        size = self._collapsed_size or len(theta)
        lanes = (NARROW_BYTES // self.dtype.itemsize,) if size * NARROW_BYTES <= CACHED_BYTES else ()
        return self._workspace(self._gradient_tape, (size, *lanes), len(theta), size)

    def _workspace(
        self, tape: int, sums: tuple[int, ...] = (0, 0), weights: int = 0, collapsed: int = 0
    ) -> Workspace:
        """Each thread keeps the last one of each kind: making one takes as long as a step of 100 states."""
        kept = vars(self._of_thread).setdefault("workspaces", {})
        if sums not in kept or len(kept[sums].tape) != tape:
            state, lanes = (4 * self.n, self.lanes), self.lanes
            shapes = state, state, (lanes,), (tape, lanes), sums, (weights,), (collapsed,), (collapsed,)
            kept[sums] = Workspace(*(aligned_zeros(shape, self.dtype) for shape in shapes))
        return kept[sums]


def _recorded_rows(program: Program) -> int:
    return int(program.shears["m"].sum()) + len(program.shears)
