"""A shear's hidden layer g(z), where nearly all the time goes.

Each loop runs over the neurons and does one thing, so that its operands stay in registers. Fields of
`shear` are read before a loop because LLVM must assume that a store could change them.
"""

from typing import Any

from numba import uintp

from locsymp.kernels.activations import SIGMOID, SWISH, TANH, activate, slope_of_swish
from locsymp.kernels.jit import inline
from locsymp.kernels.program import COLLAPSED, NONE
from locsymp.kernels.simd import filled, product


@inline
def at(array: Any, index: int) -> Any:
    """array[index], without the cost of allowing for a negative index."""
    return array[uintp(index)]


@inline
def tied_factor(theta: Any, tie: int, weights: int) -> Any:
    """What multiplies w for the neuron whose row of W begins at `weights`."""
    return filled(theta, 1) if tie == NONE else at(theta, weights + tie)


@inline
def _excite(program: Any, shear: Any, theta: Any, y: Any, tape: Any, top: int) -> None:
    """tape[top + i] = W_i . z + b_i, two inputs at a time, which halves the stores."""
    m, k, W, b, inputs = shear.m, shear.k, shear.W, shear.b, shear.inputs
    first = y[at(program.rows, inputs)]
    if k % 2:
        for i in range(m):
            tape[top + i] = first * at(theta, W + i * k) + (
                filled(theta, 0) if b == NONE else at(theta, b + i)
            )
    else:
        second = y[at(program.rows, inputs + 1)]
        for i in range(m):
            x = first * at(theta, W + i * k) + (filled(theta, 0) if b == NONE else at(theta, b + i))
            tape[top + i] = x + second * at(theta, W + i * k + 1)
    for j in range(2 - k % 2, k, 2):
        first, second = y[at(program.rows, inputs + j)], y[at(program.rows, inputs + j + 1)]
        for i in range(m):
            x = tape[top + i] + first * at(theta, W + i * k + j)
            tape[top + i] = x + second * at(theta, W + i * k + j + 1)


@inline
def _row_times(program: Any, shear: Any, theta: Any, y: Any) -> Any:
    """W . z for a single row, in two sums, since each addition must wait for the one before."""
    k, W, inputs = shear.k, shear.W, shear.inputs
    even, odd = y[at(program.rows, inputs)] * at(theta, W) if k % 2 else filled(y, 0), filled(y, 0)
    for j in range(k % 2, k, 2):
        even += y[at(program.rows, inputs + j)] * at(theta, W + j)
        odd += y[at(program.rows, inputs + j + 1)] * at(theta, W + j + 1)
    return even + odd


@inline
def output(program: Any, shear: Any, theta: Any, y: Any, tape: Any, top: int) -> Any:
    """g(z). The activations stay in tape[top : top + m]."""
    m, k, W, w, tie, activation = shear.m, shear.k, shear.W, shear.w, shear.tie, program.activation
    if activation == COLLAPSED:
        return _row_times(program, shear, theta, y)
    g = filled(y, 0 if shear.constant == NONE else at(theta, shear.constant))
    _excite(program, shear, theta, y, tape, top)
    if activation == SIGMOID:  # spelled out, to take the choice out of the loop
        for i in range(m):
            tape[top + i] = activate(SIGMOID, tape[top + i])
    else:
        for i in range(m):
            tape[top + i] = activate(activation, tape[top + i])
    for i in range(m):
        g += tape[top + i] * (at(theta, w + i) * tied_factor(theta, tie, W + i * k))
    return g


@inline
def _amplitudes_back(
    activation: int, shear: Any, theta: Any, tape: Any, top: int, d_g: Any, sums: Any
) -> None:
    """The adjoints of w and b. Those of the excitations go to the tape's scratch rows, tape[:m]."""
    m, k, W, w, b, tie = shear.m, shear.k, shear.W, shear.w, shear.b, shear.tie
    for i in range(m):
        value, weight, tied = tape[top + i], at(theta, w + i), tied_factor(theta, tie, W + i * k)
        d_amplitude = product(d_g, value, sums)
        sums[w + i] += d_amplitude * tied
        if tie != NONE:
            sums[W + i * k + tie] += d_amplitude * weight
        d_x = d_g * (weight * tied)
        if activation == SIGMOID:
            d_x *= value - value * value
        elif activation == TANH:
            d_x *= 1.0 - value * value
        elif activation == SWISH:
            d_x *= slope_of_swish(tape[i])
        tape[i] = d_x
        if b != NONE:
            sums[b + i] += product(d_x, 1.0, sums)


@inline
def _weight_back(theta: Any, index: int, z: Any, d_x: Any, sums: Any) -> Any:
    """For x = theta[index] z: add the weight's adjoint to `sums`, and return that of z."""
    sums[index] += product(d_x, z, sums)
    return d_x * at(theta, index)


@inline
def _excite_back(program: Any, shear: Any, theta: Any, y: Any, tape: Any, d_y: Any, sums: Any) -> None:
    """The adjoints of W and the inputs; two inputs at a time, whose additions do not wait for each other."""
    m, k, W, inputs = shear.m, shear.k, shear.W, shear.inputs
    if k % 2:
        row = at(program.rows, inputs)
        z, d_z = y[row], d_y[row]
        for i in range(m):
            d_z += _weight_back(theta, W + i * k, z, tape[i], sums)
        d_y[row] = d_z
    for j in range(k % 2, k, 2):
        row, other = at(program.rows, inputs + j), at(program.rows, inputs + j + 1)
        first, second, d_first, d_second = y[row], y[other], d_y[row], d_y[other]
        for i in range(m):
            d_x = tape[i]
            d_first += _weight_back(theta, W + i * k + j, first, d_x, sums)
            d_second += _weight_back(theta, W + i * k + j + 1, second, d_x, sums)
        d_y[row], d_y[other] = d_first, d_second


@inline
def output_back(
    program: Any, shear: Any, theta: Any, y: Any, tape: Any, top: int, d_g: Any, d_y: Any, sums: Any
) -> None:
    """Add the adjoints of the inputs to `d_y`, and those of the weights to `sums`."""
    k, W, inputs = shear.k, shear.W, shear.inputs
    if program.activation == COLLAPSED:
        for j in range(k):
            row = at(program.rows, inputs + j)
            d_y[row] += _weight_back(theta, W + j, y[row], d_g, sums)
        return
    if shear.constant != NONE:
        sums[shear.constant] += product(d_g, 1.0, sums)
    if program.activation == SIGMOID:
        _amplitudes_back(SIGMOID, shear, theta, tape, top, d_g, sums)
    else:
        if program.activation == SWISH:  # its slope does not follow from its value
            _excite(program, shear, theta, y, tape, 0)
        _amplitudes_back(program.activation, shear, theta, tape, top, d_g, sums)
    _excite_back(program, shear, theta, y, tape, d_y, sums)
