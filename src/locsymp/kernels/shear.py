"""One shear, forward and backward. `y` is the workspace that program.py describes.

Adjoints are named with `d_`. The backward pass undoes each shear, so the tape holds only activations.
"""

import math
from typing import Any

from numba import uintp

from locsymp.kernels.activations import SIGMOID, SWISH, TANH, activate, slope_of_swish
from locsymp.kernels.jit import inline
from locsymp.kernels.program import COSINE, NONE, SINE
from locsymp.kernels.simd import filled, product


@inline
def at(array: Any, index: int) -> Any:
    """array[index], without the cost of allowing for a negative index."""
    return array[uintp(index)]


@inline
def _inverse_length(shear: Any, theta: Any) -> Any:
    square = filled(theta, 0)
    for j in range(shear.moved_count):
        square += at(theta, shear.v + j) ** 2
    return filled(theta, 1) / math.sqrt(square)


@inline
def _along_direction(program: Any, shear: Any, theta: Any, y: Any, first: int) -> Any:
    """u . y[first:]"""
    if shear.v == NONE:
        return y[first + at(program.rows, shear.moved)]
    component = filled(y, 0)
    for j in range(shear.moved_count):
        component += at(theta, shear.v + j) * y[first + at(program.rows, shear.moved + j)]
    return component * _inverse_length(shear, theta)


@inline
def move(program: Any, shear: Any, theta: Any, y: Any, first: int, distance: Any) -> None:
    """y[first:] += distance * u"""
    if shear.v == NONE:
        y[first + at(program.rows, shear.moved)] += distance
        return
    distance = distance * _inverse_length(shear, theta)
    for j in range(shear.moved_count):
        y[first + at(program.rows, shear.moved + j)] += at(theta, shear.v + j) * distance


@inline
def transform(program: Any, shear: Any, theta: Any, y: Any) -> None:
    """Fill the workspace's rows beyond the state."""
    n = len(program.mirror)
    for column in range(n):
        y[n + column] = y[column] * program.mirror[column] if shear.mirrored else y[column]
    if shear.v != NONE:
        move(program, shear, theta, y, n, -1.0 * _along_direction(program, shear, theta, y, n))
    for column in program.angles:
        y[COSINE * n + column] = math.cos(y[n + column])
        y[SINE * n + column] = math.sin(y[n + column])


@inline
def _transform_back(program: Any, shear: Any, theta: Any, y: Any, d_y: Any, distance: Any, sums: Any) -> None:
    """Carry the adjoints of the transformed rows over to the state and the direction."""
    n = len(program.mirror)
    for column in program.angles:
        cosine, sine = COSINE * n + column, SINE * n + column
        d_y[n + column] += d_y[sine] * y[cosine] - d_y[cosine] * y[sine]
        d_y[cosine], d_y[sine] = 0.0, 0.0
    if shear.mirrored:  # a direction lies in one eigenspace of the mirror, so the projection commutes with it
        for column in range(n):
            d_y[n + column] *= program.mirror[column]
    if shear.v != NONE:
        scale = _inverse_length(shear, theta)
        position = _along_direction(program, shear, theta, y, 0)
        lost = _along_direction(program, shear, theta, d_y, n)
        radial = distance * _along_direction(program, shear, theta, d_y, 0) - 2.0 * position * lost
        for j in range(shear.moved_count):
            column = at(program.rows, shear.moved + j)
            d_u = distance * d_y[column] - position * d_y[n + column] - lost * y[column]
            sums[shear.v + j] += product(d_u - radial * (scale * at(theta, shear.v + j)), scale, sums)
        move(program, shear, theta, d_y, n, -1.0 * lost)
    for column in range(n):
        d_y[column] += d_y[n + column]
        d_y[n + column] = 0.0


@inline
def tied_factor(shear: Any, theta: Any, neuron: int) -> Any:
    return filled(theta, 1) if shear.tie == NONE else at(theta, shear.W + neuron * shear.k + shear.tie)


@inline
def _excitation(program: Any, shear: Any, theta: Any, y: Any, neuron: int) -> Any:
    x = filled(y, 0 if shear.b == NONE else at(theta, shear.b + neuron))
    for j in range(shear.k):
        x += at(theta, shear.W + neuron * shear.k + j) * y[at(program.rows, shear.inputs + j)]
    return x


@inline
def forward(program: Any, shear: Any, theta: Any, y: Any, h: Any, tape: Any, top: int) -> None:
    """Apply the shear, and record its m activations and the distance moved from tape[top] on."""
    if shear.transforms:
        transform(program, shear, theta, y)
    # Short loops let the CPU overlap one neuron's chain of dependent instructions with the next one's.
    for neuron in range(shear.m):
        tape[top + neuron] = _excitation(program, shear, theta, y, neuron)
    g = filled(y, 0 if shear.constant == NONE else at(theta, shear.constant))
    for neuron in range(shear.m):
        value = activate(program.activation, tape[top + neuron])
        tape[top + neuron] = value
        g += value * (at(theta, shear.w + neuron) * tied_factor(shear, theta, neuron))
    distance = g * (h * shear.fraction)
    tape[top + shear.m] = distance
    move(program, shear, theta, y, 0, distance)


@inline
def backward(
    program: Any, shear: Any, theta: Any, y: Any, h: Any, tape: Any, top: int, d_y: Any, sums: Any
) -> None:
    """Undo the shear, carry `d_y` back through it, and add the weights' adjoints to `sums`.

    Wide `sums` keep the samples apart, which gives a Jacobian; narrow ones give a gradient sooner.
    """
    distance = tape[top + shear.m]
    move(program, shear, theta, y, 0, -1.0 * distance)
    if shear.transforms:
        transform(program, shear, theta, y)
    d_g = _along_direction(program, shear, theta, d_y, 0) * (h * shear.fraction)
    if shear.constant != NONE:
        sums[shear.constant] += product(d_g, 1.0, sums)
    for neuron in range(shear.m):
        value = tape[top + neuron]
        weights = shear.W + neuron * shear.k
        w, tied = at(theta, shear.w + neuron), tied_factor(shear, theta, neuron)
        d_amplitude = product(d_g, value, sums)
        sums[shear.w + neuron] += d_amplitude * tied
        if shear.tie != NONE:
            sums[weights + shear.tie] += d_amplitude * w

        d_x = d_g * (w * tied)
        if program.activation == SIGMOID:
            d_x *= value - value * value
        elif program.activation == TANH:
            d_x *= 1.0 - value * value
        elif program.activation == SWISH:
            d_x *= slope_of_swish(_excitation(program, shear, theta, y, neuron))
        if shear.b != NONE:
            sums[shear.b + neuron] += product(d_x, 1.0, sums)
        for j in range(shear.k):
            row = at(program.rows, shear.inputs + j)
            sums[weights + j] += product(d_x, y[row], sums)
            d_y[row] += d_x * at(theta, weights + j)
    if shear.transforms:
        _transform_back(program, shear, theta, y, d_y, distance, sums)


@inline
def forward_all(program: Any, theta: Any, y: Any, h: Any, tape: Any, record: bool) -> int:
    """Apply every shear; return the tape's top."""
    top = 0
    for shear in program.shears:
        forward(program, shear, theta, y, h, tape, top)
        top += record * (shear.m + 1)
    return top


@inline
def backward_all(program: Any, theta: Any, y: Any, h: Any, tape: Any, top: int, d_y: Any, sums: Any) -> None:
    for index in range(len(program.shears) - 1, -1, -1):
        shear = program.shears[index]
        top -= shear.m + 1
        backward(program, shear, theta, y, h, tape, top, d_y, sums)
