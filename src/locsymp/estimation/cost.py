"""The one place that counts cost: in rough seconds of one core, from counts of operations."""

import math
import time
from dataclasses import dataclass

OPERATIONS_A_SECOND = 2e10  # of a factorisation, on one core


@dataclass
class Work:
    """Seconds that are counted and not read off a clock, so that a seed has one result."""

    allowed: float = math.inf
    spent: float = 0.0
    reserved: float = 0.0  # for later methods
    deadline: float = math.inf  # on the clock, only if the user set a budget

    @property
    def left(self) -> float:
        return min(self.allowed - self.spent, self.deadline - time.perf_counter()) - self.reserved


def factorising(rows: int, columns: int) -> float:
    """The seconds that filling a matrix and its QR factorisation take."""
    return rows * columns * (300 + 2 * columns) / OPERATIONS_A_SECOND


def decomposing(rows: int, columns: int) -> float:
    """Of a QR factorisation, and the SVD of its triangle."""
    return factorising(rows, columns) + 10 * min(rows, columns) ** 2 * columns / OPERATIONS_A_SECOND


def ridge_regression(rows: int, columns: int, ridges: int) -> float:
    return factorising(rows, columns) + ridges * factorising(columns, columns) / 3


def layer_of_sines(states: int, neurons: int) -> float:
    return 4e-9 * states * neurons


def stepping(calls: int, states: int, step_seconds: float) -> float:
    """Of so many calls of compiled code, each for one step of some states."""
    return calls * (7e-5 + states * (7e-8 + step_seconds))


def gauss_newton(rows: int, columns: int) -> float:
    """The seconds that the smaller Gram matrix of a Jacobian and its Cholesky factors take."""
    size = min(rows, columns)
    return (rows * columns * size + size**3 / 2) / 3e10


def evaluating(formulas: float, states: int) -> float:
    """Of so many short formulas in NumPy."""
    return formulas * (4e-6 + 3e-9 * states)


def filtering(rows: int, n: int, columns: int, whitened: int = 0) -> float:
    """Of the Kalman smoother on n variables, of least squares for some of the columns that it whitens."""
    operations = 2000 + 16 * n**2 + (150 + 6 * n) * max(columns, whitened)
    return rows * n * operations / OPERATIONS_A_SECOND + factorising(rows * n, columns)


def reflecting(rows: int, columns: int) -> float:
    """Of adding one column to a factorisation, or of dropping one."""
    return 6e-5 + 1.5e-9 * rows * columns


def exchanging(chosen: int, columns: int) -> float:
    """Of trying each column in place of each chosen one."""
    return 1e-4 + chosen * columns * (2e-8 + 1e-10 * chosen)


def field_of_sines(rows: int, neurons: int) -> float:
    """Of integrating each neuron's part of each row."""
    return 1.5e-8 * rows * neurons


def concluding(n: int) -> float:
    """Of what follows a search that is cut short: compiling, judging and evaluating a law in n variables."""
    return 0.08 * n
