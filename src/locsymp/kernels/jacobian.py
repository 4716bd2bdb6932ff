"""Derivatives of each sample's output: one backward pass for each component."""

from typing import Any

from locsymp.kernels.jit import kernel
from locsymp.kernels.shear import backward, forward
from locsymp.kernels.simd import wide


@kernel
def linearise(
    program: Any, theta: Any, starts: Any, steps: Any, work: Any, ends: Any, by_state: Any, by_weight: Any
) -> None:
    """Write `ends` (N, n) and its Jacobians `by_state` (N, n, n) and `by_weight` (N, n, P)."""
    count, n = starts.shape
    lanes = work.y.shape[1]
    y, d_y, tape, sums, h = wide(work.y), wide(work.d_y), wide(work.tape), wide(work.sums), wide(work.h)
    for first in range(0, count, lanes):
        used = min(lanes, count - first)
        for lane in range(used):
            work.h[lane] = steps[first + lane]
            for column in range(n):
                work.y[column, lane] = starts[first + lane, column]
        top = forward(program, theta, y, h[0], tape, True)
        for lane in range(used):
            for column in range(n):
                ends[first + lane, column] = work.y[column, lane]
        for output in range(n):
            for column in range(n):
                d_y[column] = 1.0 if column == output else 0.0
                for lane in range(used):
                    work.y[column, lane] = ends[first + lane, column]
            backward(program, theta, y, h[0], tape, top, d_y, sums)
            for lane in range(used):
                for column in range(n):
                    by_state[first + lane, output, column] = work.d_y[column, lane]
            for tile in range(0, len(theta), 64):  # transposed in tiles that stay in the first cache
                source = work.sums[tile : tile + 64]
                for lane in range(used):
                    target = by_weight[first + lane, output, tile:]
                    for index in range(len(source)):
                        target[index] = source[index, lane]
                for index in range(len(source)):
                    sums[tile + index] = 0.0
