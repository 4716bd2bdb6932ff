"""The core's peak rate of float32 operations, and how many of them an epoch of Adam needs."""

import numpy as np
from numba import njit
from support import seconds

from locsymp.backends.trainee import Trainee
from locsymp.kernels.machine import aligned_zeros
from locsymp.kernels.simd import wide

SIGMOID = 17  # operations as the kernel takes them; the division counts as one
ADAM = 13  # for each weight: 3 for the mean, 4 for the square, and 6 for the move with its root and division


def peak_rate() -> float:
    """The best of independent multiply-adds in registers, each counted as two, and of BLAS's product."""
    rows, rounds = aligned_zeros((8, 32), np.dtype("float32")), 10**7
    matrix = np.ones((1024, 1024), np.float32)
    rates = [2 * 1024**3 / seconds(np.matmul, matrix, matrix) for _ in range(10)]
    for chains in 3, 6:  # what the registers hold differs between CPUs
        rates += [2 * 32 * chains * rounds / seconds(_multiply_adds, rows, rounds, chains) for _ in range(10)]
    return max(rates)


@njit
def _multiply_adds(memory: np.ndarray, rounds: int, chains: int) -> None:
    rows = wide(memory)
    a, b, c, d, e, f = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    for _ in range(rounds if chains == 3 else 0):
        a, b, c = a * a + a, b * b + b, c * c + c
    for _ in range(rounds if chains == 6 else 0):
        a, b, c, d, e, f = a * a + a, b * b + b, c * c + c, d * d + d, e * e + e, f * f + f
    rows[0], rows[1], rows[2], rows[3], rows[4], rows[5] = a, b, c, d, e, f


def operations_of_an_epoch(trainee: Trainee) -> int:
    """Only the real samples count, not the lanes that pad them, and only the work on neurons and weights."""
    shears, weights = trainee.backend.program.shears, len(trainee.initial_weights)
    if trainee.network.settings["activation"] == "linear":
        # A row of k weights: 2k forward and 4k back. Collapsing takes 2 a weight, and 3 on the way back.
        return len(trainee.train) * int(np.sum(6 * shears["k"])) + (5 + ADAM) * weights
    # A neuron: 2k + sigmoid + 2 forward; back, 4k for W and the inputs, 2 for w, 4 for the slope and 1 for b.
    return len(trainee.train) * int(np.sum(shears["m"] * (6 * shears["k"] + SIGMOID + 9))) + ADAM * weights
