"""The one place that counts cost: in rough seconds of one core, from counts of operations."""

import math
from dataclasses import dataclass

OPERATIONS_A_SECOND = 2e10  # of a factorisation, on one core


@dataclass
class Work:
    """Seconds that are counted and not read off a clock, so that a seed has one result."""

    allowed: float = math.inf
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.allowed - self.spent


def factorising(rows: int, columns: int) -> float:
    """The seconds that filling a matrix and its QR factorisation take."""
    return rows * columns * (300 + 2 * columns) / OPERATIONS_A_SECOND


def gauss_newton(rows: int, columns: int) -> float:
    """The seconds that the smaller Gram matrix of a Jacobian and its Cholesky factors take."""
    size = min(rows, columns)
    return (rows * columns * size + size**3 / 2) / 3e10
