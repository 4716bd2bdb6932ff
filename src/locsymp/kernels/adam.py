"""The loss's gradient, and whole epochs of Adam without a return to Python."""

import math
from typing import Any, NamedTuple

from locsymp.kernels.jit import inline, kernel
from locsymp.kernels.linear import collapse, collapse_back
from locsymp.kernels.shear import backward, forward
from locsymp.kernels.simd import narrow_or_single, total, wide

BETA1, BETA2, EPSILON = 0.9, 0.999, 1e-8


@kernel
def gradient(program: Any, theta: Any, blocks: Any, weight: float, work: Any, d_theta: Any) -> None:
    """Write the gradient of `weight` times the sum of squared errors.

    `blocks` is (B, 2n + 1, lanes): starts, ends and the step. Unused lanes are zero, so have no error.
    """
    n = len(program.mirror)
    y, d_y, tape, sums = wide(work.y), wide(work.d_y), wide(work.tape), narrow_or_single(work.sums)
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
        gradient(program, work.collapsed, blocks, weight, work, work.d_collapsed)
        collapse_back(modules, theta, work.d_collapsed, work.d_theta)
    else:
        gradient(program, theta, blocks, weight, work, work.d_theta)


class Step(NamedTuple):
    """The numbers of one update, in the precision of the weights."""

    size: float
    unbias: float
    epsilon: float
    keep: tuple[float, float]  # of each moment
    take: tuple[float, float]


@inline
def step_of(theta: Any, epoch: int, rate: float) -> Step:
    """Adam's step number `epoch`, counted from 1, as torch.optim.Adam takes it."""
    real = theta.dtype.type
    return Step(
        real(rate / (1 - BETA1 ** float(epoch))),
        real(1 / math.sqrt(1 - BETA2 ** float(epoch))),
        real(EPSILON),
        (real(BETA1), real(BETA2)),
        (real(1 - BETA1), real(1 - BETA2)),
    )


@inline
def descend(state: Any, index: int, slope: Any, step: Step) -> Any:
    """Update a weight and its two moments, or a vector of each, and return the weight."""
    theta, mean, square = state
    first = step.take[0] * slope + step.keep[0] * mean[index]
    second = step.take[1] * slope * slope + step.keep[1] * square[index]
    moved = theta[index] - step.size * (first / (math.sqrt(second) * step.unbias + step.epsilon))
    theta[index], mean[index], square[index] = moved, first, second
    return moved


@kernel
def update(theta: Any, d_theta: Any, mean: Any, square: Any, epoch: int, rate: float) -> None:
    step = step_of(theta, epoch, rate)
    for index in range(len(theta)):
        descend((theta, mean, square), index, d_theta[index], step)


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
