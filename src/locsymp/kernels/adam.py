"""The loss's gradient, and whole epochs of Adam without a return to Python."""

import math
from typing import Any

import numpy as np

from locsymp.kernels.jit import kernel
from locsymp.kernels.linear import collapse, collapse_back
from locsymp.kernels.shear import backward, forward
from locsymp.kernels.simd import narrow, total, wide

BETA1, BETA2, EPSILON = 0.9, 0.999, 1e-8


@kernel
def _gradient(program: Any, theta: Any, blocks: Any, weight: float, work: Any, d_theta: Any) -> None:
    """Write the gradient of `weight` times the sum of squared errors.

    `blocks` is (B, 2n + 1, lanes): starts, ends and the step. Unused lanes are zero, so have no error.
    """
    n = len(program.mirror)
    y, d_y, tape, sums = wide(work.y), wide(work.d_y), wide(work.tape), narrow(work.sums)
    for block in blocks:
        pairs = wide(block)
        for column in range(n):
            y[column] = pairs[column]
        top = forward(program, theta, y, pairs[2 * n], tape, True)
        for column in range(n):
            d_y[column] = (y[column] - pairs[n + column]) * (2 * weight)
        backward(program, theta, y, pairs[2 * n], tape, top, d_y, sums)
    for index in range(len(theta)):
        d_theta[index] = total(sums[index])
        sums[index] = 0.0


@kernel
def full_gradient(program: Any, modules: Any, theta: Any, blocks: Any, weight: float, work: Any) -> None:
    """Write `work.d_theta`. With `modules`, the program is the collapsed one."""
    if len(modules):
        collapse(modules, theta, work.collapsed)
        _gradient(program, work.collapsed, blocks, weight, work, work.d_collapsed)
        collapse_back(modules, theta, work.d_collapsed, work.d_theta)
    else:
        _gradient(program, theta, blocks, weight, work, work.d_theta)


@kernel
def update(theta: Any, d_theta: Any, mean: Any, square: Any, epoch: int, rate: float) -> None:
    """Adam's step number `epoch`, counted from 1, as torch.optim.Adam takes it."""
    real = theta.dtype.type
    step = real(rate / (1 - BETA1 ** float(epoch)))
    unbias = real(1 / math.sqrt(1 - BETA2 ** float(epoch)))
    negligible = real(np.finfo(theta.dtype).tiny * 1e3)  # moments would decay into slow denormal numbers
    for index in range(len(theta)):
        slope = d_theta[index]
        first = mean[index] + real(1 - BETA1) * (slope - mean[index])
        second = real(BETA2) * square[index] + real(1 - BETA2) * slope * slope
        mean[index] = real(0) if abs(first) < negligible else first
        square[index] = real(0) if second < negligible else second
        theta[index] -= step * first / (math.sqrt(second) * unbias + real(EPSILON))


@kernel
def epochs(
    program: Any,
    modules: Any,
    theta: Any,
    blocks: Any,
    weight: float,
    work: Any,
    moments: Any,
    done: int,
    rates: Any,
) -> None:
    """One epoch for each of `rates`."""
    for epoch in range(len(rates)):
        full_gradient(program, modules, theta, blocks, weight, work)
        update(theta, work.d_theta, moments[0], moments[1], done + epoch + 1, rates[epoch])
