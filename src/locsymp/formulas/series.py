"""A layer of sines in two arguments, as a polynomial on each cell of a grid that equals it to rounding.

On the cell around z, with u and v from -1 to 1, a neuron is the imaginary part of e^(iθ) e^(iau) e^(ibv),
where θ = ω · z + φ, and a and b are its frequencies times half the cell's sides. Each factor is its Taylor
series, economised to `TERMS` terms. A cell's coefficients are summed when a state first reaches it.
"""

import math
from typing import Any

import numpy as np
from numba import carray, types

from locsymp.formulas.arithmetic import economised, taylor_of_a_wave
from locsymp.formulas.formula import Neurons
from locsymp.kernels.jit import callback, inline
from locsymp.kernels.machine import aligned_zeros
from locsymp.kernels.simd import WIDE_BYTES, filled, wide

TERMS = WIDE_BYTES // 8  # in each argument; a row of the table is one vector
SIDE = 128  # cells that are kept along each argument; those further apart share a place
OUTPUTS = 2

# The first rows of the table's parts. The header holds the number of neurons, then for each argument the
# cells in a unit and in a period. A tag says which cell a place holds. A neuron has four rows.
_SUMS = 1
_TAGS = _SUMS + 2 * OUTPUTS
_CELLS = _TAGS + 2 * SIDE**2 // TERMS
_NEURONS = _CELLS + OUTPUTS * TERMS * SIDE**2


def pays(layer: Neurons, theta: np.ndarray) -> bool:
    """Whether it has more neurons than a polynomial terms, and the kept cells span the states of size 1."""
    (m, arguments), outputs = layer.frequencies.shape, layer.weights.shape[1]
    return arguments == 2 and outputs <= OUTPUTS and m > TERMS**2 and all(_cells(layer, theta) <= SIDE)


def _cells(layer: Neurons, theta: np.ndarray) -> np.ndarray:
    """In a length of 2π, so that the error 2 (a / 2)^TERMS / TERMS! of each neuron sums to rounding."""
    sizes = np.abs(layer.sizes(theta)).max(axis=1)
    with np.errstate(all="ignore"):
        error = sizes @ (layer.frequencies * math.pi / 2) ** TERMS * 2 / math.factorial(TERMS)
        return np.maximum(np.ceil((error / (np.finfo(float).eps * np.linalg.norm(sizes))) ** (1 / TERMS)), 1)


def table_of(layer: Neurons, theta: np.ndarray) -> np.ndarray:
    """For one thread. The memory of cells that no state reaches is never touched."""
    cells, amplitudes = _cells(layer, theta), layer.sizes(theta)
    table = aligned_zeros((_NEURONS + 4 * len(amplitudes), TERMS), np.dtype(float))
    table[0, :5] = len(amplitudes), *cells / math.tau, *cells * layer.is_periodic
    table[_TAGS:_CELLS] = np.nan
    by_cell, is_odd = layer.frequencies * (math.tau / cells), np.arange(TERMS) % 2
    along_u, along_v = economised(taylor_of_a_wave(by_cell.T / 2), TERMS)
    neurons = table[_NEURONS:].reshape(-1, 4, TERMS)
    neurons[:, 0, : 3 + amplitudes.shape[1]] = np.column_stack([by_cell, layer.phases, amplitudes])
    neurons[:, 1], neurons[:, 2], neurons[:, 3] = along_u, along_v * (1 - is_odd), along_v * is_odd
    return table


@inline
def _located(table: Any, axis: int, argument: float) -> tuple[float, float]:
    """The cell, and the place in it."""
    in_cells, period = argument * table[0, 1 + axis], table[0, 3 + axis]
    cell = np.rint(in_cells)
    return cell - period * np.floor(cell / period) if period else cell, 2 * (in_cells - cell)


@inline
def _fill(table: Any, first: int, i: float, j: float) -> None:
    rows = wide(table)
    for row in range(first, first + OUTPUTS * TERMS):
        rows[row] = 0.0
    for neuron in range(_NEURONS, _NEURONS + 4 * int(table[0, 0]), 4):
        angle = table[neuron, 0] * i + table[neuron, 1] * j + table[neuron, 2]
        sine, cosine, even, odd = math.sin(angle), math.cos(angle), rows[neuron + 2], rows[neuron + 3]
        for output in range(OUTPUTS):
            size, top = table[neuron, 3 + output], first + output * TERMS
            of_even, of_odd = (even * sine + odd * cosine) * size, (even * cosine - odd * sine) * size
            for power in range(0, TERMS, 2):
                rows[top + power] += of_even * table[neuron + 1, power]
                rows[top + power + 1] += of_odd * table[neuron + 1, power + 1]


@callback(types.void(*[types.CPointer(types.float64)] * 2, types.intp))
def evaluate(table_at: Any, values_at: Any, lanes: int) -> None:
    """The rows of `values` are the two arguments, then the outputs, then the two slopes of each."""
    table, values = carray(table_at, (_NEURONS, TERMS)), carray(values_at, (2 + 3 * OUTPUTS, lanes))
    rows, tags = wide(table), carray(table_at, (_CELLS * TERMS // 2, 2))[_TAGS * TERMS // 2 :]
    for lane in range(lanes):
        (i, u), (j, v) = _located(table, 0, values[0, lane]), _located(table, 1, values[1, lane])
        if not abs(i) + abs(j) < 2.0**52:
            for row in range(2, len(values)):
                values[row, lane] = math.nan
            continue
        place = int(i) % SIDE * SIDE + int(j) % SIDE
        first = _CELLS + place * OUTPUTS * TERMS
        if tags[place, 0] != i or tags[place, 1] != j:
            _fill(table, first, i, j)
            tags[place, 0], tags[place, 1] = i, j
        for output in range(OUTPUTS):  # Horner's rule in u, for all powers of v at once
            in_u = slope_in_u = filled(rows, 0.0)
            for power in range(TERMS - 1, -1, -1):
                in_u, slope_in_u = in_u * u + rows[first + output * TERMS + power], slope_in_u * u + in_u
            rows[_SUMS + 2 * output], rows[_SUMS + 2 * output + 1] = in_u, slope_in_u
        for output in range(OUTPUTS):
            value = by_u = by_v = 0.0
            for power in range(TERMS - 1, -1, -1):
                value, by_v = value * v + table[_SUMS + 2 * output, power], by_v * v + value
                by_u = by_u * v + table[_SUMS + 2 * output + 1, power]
            row = 2 + OUTPUTS + 2 * output
            values[2 + output, lane] = value
            values[row, lane], values[row + 1, lane] = by_u * 2 * table[0, 1], by_v * 2 * table[0, 2]
