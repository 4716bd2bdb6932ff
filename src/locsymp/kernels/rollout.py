"""Rollouts: of many states with a sample in each lane, and of one with a neuron in each lane."""

from typing import Any

from locsymp.kernels.activations import activate
from locsymp.kernels.jit import inline, kernel
from locsymp.kernels.neurons import at, tied_factor
from locsymp.kernels.program import NONE
from locsymp.kernels.shear import forward, move, transform
from locsymp.kernels.simd import filled, narrow, total, wide


@kernel
def roll_many(program: Any, theta: Any, steps: Any, repeats: int, work: Any, states: Any) -> None:
    """Fill `states` (T + 1, N, n) from its first entry, with `steps` (T, N) or (T, 1)."""
    _, count, n = states.shape
    lanes = work.y.shape[1]
    y, tape, h = wide(work.y), wide(work.tape), wide(work.h)
    for first in range(0, count, lanes):
        used = min(lanes, count - first)
        for lane in range(used):
            for column in range(n):
                work.y[column, lane] = states[0, first + lane, column]
        for time in range(len(steps)):
            if steps.shape[1] == 1:
                h[0] = steps[time, 0]
            else:
                for lane in range(used):
                    work.h[lane] = steps[time, first + lane]
            for _ in range(repeats):
                forward(program, theta, y, h[0], tape, False)
            reached = states[time + 1, first:]
            for column in range(n):
                for lane in range(used):
                    reached[lane, column] = work.y[column, lane]


@inline
def _lay_out_neurons(program: Any, theta: Any, table: Any) -> None:
    """Fill `table` (rows, lanes) with b, W and the amplitude of each group of neurons, in order of use."""
    lanes = table.shape[1]
    row = 0
    for shear in program.shears:
        for first in range(0, shear.m, lanes):
            for neuron in range(first, min(first + lanes, shear.m)):
                column = table[row:, neuron - first]
                column[0] = 0 if shear.b == NONE else theta[shear.b + neuron]
                for j in range(shear.k):
                    column[1 + j] = theta[shear.W + neuron * shear.k + j]
                column[1 + shear.k] = theta[shear.w + neuron] * tied_factor(
                    theta, shear.tie, shear.W + neuron * shear.k
                )
            row += shear.k + 2


@inline
def _step_one(program: Any, theta: Any, table: Any, y: Any, h: float) -> None:
    weights, row = narrow(table), 0
    for shear in program.shears:
        if shear.transforms:
            transform(program, shear, theta, y)
        terms = filled(weights, 0)
        for _ in range(0, shear.m, table.shape[1]):
            x = weights[row]
            for j in range(shear.k):
                x += weights[row + 1 + j] * at(y, at(program.rows, shear.inputs + j))
            terms += activate(program.activation, x) * weights[row + 1 + shear.k]
            row += shear.k + 2
        g = total(terms) if shear.constant == NONE else total(terms) + theta[shear.constant]
        move(program, shear, theta, y, 0, g * filled(y, h * shear.fraction))


@kernel
def roll_few(program: Any, theta: Any, steps: Any, repeats: int, table: Any, y: Any, states: Any) -> None:
    """As `roll_many`, one state after the other."""
    _, count, n = states.shape
    _lay_out_neurons(program, theta, table)
    for index in range(count):
        for column in range(n):
            y[column] = states[0, index, column]
        for time in range(len(steps)):
            for _ in range(repeats):
                _step_one(program, theta, table, y, steps[time, min(index, steps.shape[1] - 1)])
            for column in range(n):
                states[time + 1, index, column] = y[column]
