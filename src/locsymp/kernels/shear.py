"""The shears of a program, forward and backward. `y` is the workspace that program.py describes.

Adjoints are named with `d_`. The backward pass undoes each shear, so the tape holds only activations.
"""

import math
from typing import Any

from locsymp.kernels.jit import inline
from locsymp.kernels.neurons import at, output, output_back
from locsymp.kernels.program import COSINE, NONE, SINE
from locsymp.kernels.simd import filled, product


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
def forward(program: Any, theta: Any, y: Any, h: Any, tape: Any, record: bool) -> int:
    """Apply every shear, and return the tape's top. Each records its activations and the distance moved."""
    top = program.widest
    for shear in program.shears:
        if shear.transforms:
            transform(program, shear, theta, y)
        distance = output(program, shear, theta, y, tape, top) * (h * shear.fraction)
        move(program, shear, theta, y, 0, distance)
        if record:
            tape[top + shear.m] = distance
            top += shear.m + 1
    return top


@inline
def backward(program: Any, theta: Any, y: Any, h: Any, tape: Any, top: int, d_y: Any, sums: Any) -> None:
    """Undo every shear, carry `d_y` back through it, and add the weights' adjoints to `sums`.

    Wide `sums` keep the samples apart, which gives a Jacobian; narrow ones give a gradient sooner.
    """
    for index in range(len(program.shears) - 1, -1, -1):
        shear = program.shears[index]
        distance = tape[top - 1]
        top -= shear.m + 1
        move(program, shear, theta, y, 0, -1.0 * distance)
        if shear.transforms:
            transform(program, shear, theta, y)
        d_g = _along_direction(program, shear, theta, d_y, 0) * (h * shear.fraction)
        output_back(program, shear, theta, y, tape, top, d_g, d_y, sums)
        if shear.transforms:
            _transform_back(program, shear, theta, y, d_y, distance, sums)
