"""Levenberg-Marquardt with Transtrum and Sethna's geodesic acceleration.

It lowers |r|² + decay |(θ - centre) / spread|². The spreads also set how far the damping lets each weight go.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from locsymp.backends.gram import Matrix, cholesky, gram_of, solve, stacked
from locsymp.backends.workers import in_order, thread_count

PROBE = 0.1  # of a step, for the second derivative along it
LARGEST_ACCELERATION = 0.75  # relative to the step; beyond it the expansion does not hold
TRIALS = 25
KEPT_BYTES = 2**26  # a larger Jacobian is computed again, block by block, and not held


class Block(Protocol):
    """Some of the residuals. Only a few blocks' Jacobians exist at a time."""

    def residuals(self, theta: np.ndarray) -> np.ndarray: ...

    def linearise(self, theta: np.ndarray) -> tuple[np.ndarray, Matrix]:
        """The residuals (R,) and their Jacobian (R, P)."""

    def __len__(self) -> int: ...


class Iterate(NamedTuple):
    theta: np.ndarray
    damping: float
    squares: float  # |r|² at theta
    gain: float  # by what share the objective fell; 0 if no step could lower it


def step(
    blocks: Sequence[Block],
    theta: np.ndarray,
    damping: float,
    decay: float = 0.0,
    centre: np.ndarray | float = 0.0,
    spread: np.ndarray | float = 1.0,
) -> Iterate:
    """One iteration. The damping doubles until a step lowers the objective; if the first does, it falls."""
    metric, offset = 1 / (spread * spread), theta - centre

    def square(vector: np.ndarray) -> float:
        return vector @ (metric * vector)

    model = (_Dual if sum(map(len, blocks)) < len(theta) else _Primal)(blocks, theta, metric)
    before = model.squares + decay * square(offset)
    for trial, (tried, factor) in enumerate(_trials(model, damping, decay)):
        if factor is None:
            continue
        velocity = model.descent(factor, tried + decay, decay * offset)
        acceleration = model.correction(factor, velocity)
        if 4 * square(acceleration) <= LARGEST_ACCELERATION**2 * square(velocity):
            moved = theta + velocity + acceleration / 2
            squares = sum_of_squares(blocks, moved)
            after = squares + decay * square(moved - centre)
            if after < before:
                damping = max(tried if trial else tried / 3, model.least_damping)
                return Iterate(moved, damping, squares, 1 - after / before)
    return Iterate(theta, tried, model.squares, 0.0)


def sum_of_squares(blocks: Sequence[Block], theta: np.ndarray) -> float:
    def squares(block: Block) -> float:
        residuals = block.residuals(theta)
        return float(residuals @ residuals)

    return sum(in_order(squares, blocks))


def _trials(model: "_LinearModel", damping: float, decay: float) -> Iterator[tuple[float, Matrix | None]]:
    """Ever larger dampings, each with its Cholesky factor."""

    def dampings(damping: float) -> Iterator[float]:
        for trial in range(TRIALS):
            yield damping
            damping = max(damping, decay / 8, model.least_damping) * 2 ** (1 + trial // 3)

    # Most first trials fail, so a thread that would only wait prepares the second.
    ahead, at_once = dampings(damping), min(2, thread_count(), len(model.blocks))
    while some := list(islice(ahead, at_once)):
        yield from list(in_order(lambda each: (each, model.factor(each + decay)), some))


class _LinearModel:
    """The residuals to first order about θ, and the damped least-squares steps that follow."""

    squares: float

    def __init__(
        self, blocks: Sequence[Block], theta: np.ndarray, gram: Matrix, units: np.ndarray | float
    ) -> None:
        """A shift of 1 adds `units` to the diagonal of `gram`."""
        self.blocks, self.theta, self.gram, self.units = blocks, theta, gram, units
        # Any less would drown in the rounding errors of the Gram matrix.
        self.least_damping = max(1e-17 * (gram.diagonal() / units).max(), 1e-300)

    def factor(self, shift: float) -> Matrix | None:
        return cholesky(self.gram, shift * self.units)

    def bend(self, block: Block, residuals: np.ndarray, jacobian: Matrix, velocity: np.ndarray) -> np.ndarray:
        """The residuals' second derivative along `velocity`."""
        probe = PROBE * velocity
        return 2 / PROBE**2 * (block.residuals(self.theta + probe) - residuals - jacobian @ probe)


class _Primal(_LinearModel):
    """Through JᵀJ, summed block by block."""

    def __init__(self, blocks: Sequence[Block], theta: np.ndarray, metric: np.ndarray | float) -> None:
        keep = 8 * len(theta) * sum(map(len, blocks)) <= KEPT_BYTES

        def terms(block: Block) -> tuple:
            residuals, jacobian = block.linearise(theta)
            slope, kept = residuals @ jacobian, (residuals, jacobian) if keep else None
            return gram_of(jacobian), slope, residuals @ residuals, kept

        parts = in_order(terms, blocks)
        total, self.slope, self.squares, kept = next(parts)
        self.kept = [kept]
        for gram, slope, squares, kept in parts:
            total += gram
            self.slope += slope
            self.squares += squares
            self.kept.append(kept)
        super().__init__(blocks, theta, total, metric)

    def descent(self, factor: Matrix, shift: float, pull: np.ndarray) -> np.ndarray:
        return -solve(factor, self.slope + self.units * pull)

    def correction(self, factor: Matrix, velocity: np.ndarray) -> np.ndarray:
        def term(index: int) -> np.ndarray:
            residuals, jacobian = self.kept[index] or self.blocks[index].linearise(self.theta)
            return self.bend(self.blocks[index], residuals, jacobian, velocity) @ jacobian

        return -solve(factor, reduce(np.add, in_order(term, range(len(self.blocks)))))


class _Dual(_LinearModel):
    """Through JJᵀ, which is the smaller matrix when there are fewer residuals than weights."""

    def __init__(self, blocks: Sequence[Block], theta: np.ndarray, metric: np.ndarray | float) -> None:
        self.metric = metric
        self.parts = list(in_order(lambda block: block.linearise(theta), blocks))
        residuals, jacobians = zip(*self.parts, strict=True)
        self.residuals, self.jacobian = np.concatenate(residuals), stacked(jacobians)
        self.squares = self.residuals @ self.residuals
        super().__init__(blocks, theta, gram_of(self.jacobian * metric**-0.5, of_rows=True), 1.0)

    def descent(self, factor: Matrix, shift: float, pull: np.ndarray) -> np.ndarray:
        shrinkage = pull / shift
        return self._undoing(factor, self.residuals - self.jacobian @ shrinkage) - shrinkage

    def correction(self, factor: Matrix, velocity: np.ndarray) -> np.ndarray:
        bends = [
            self.bend(block, *part, velocity) for block, part in zip(self.blocks, self.parts, strict=True)
        ]
        return self._undoing(factor, np.concatenate(bends))

    def _undoing(self, factor: Matrix, residuals: np.ndarray) -> np.ndarray:
        return -solve(factor, residuals) @ self.jacobian / self.metric
