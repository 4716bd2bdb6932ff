"""Levenberg-Marquardt with Transtrum and Sethna's geodesic acceleration, for |r|² + decay |θ - centre|²."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from locsymp.training.gram import Shifted, gram_of
from locsymp.training.workers import in_order

PROBE = 0.1  # of a step, for the second derivative along it
LARGEST_ACCELERATION = 0.75  # relative to the step; beyond it the expansion does not hold
TRIALS = 25
KEPT_BYTES = 2**26  # a larger Jacobian is computed again, block by block, and not held


class Block(Protocol):
    """Some of the residuals. Only a few blocks' Jacobians exist at a time."""

    def residuals(self, theta: np.ndarray) -> np.ndarray: ...

    def linearise(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals (R,) and their Jacobian (R, P)."""

    def __len__(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Rescaled:
    """A block as a function of θ / `units`, which sets how far damping and decay let each weight go."""

    block: Block
    units: np.ndarray

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return self.block.residuals(theta * self.units)

    def linearise(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals, jacobian = self.block.linearise(theta * self.units)
        jacobian *= self.units
        return residuals, jacobian

    def __len__(self) -> int:
        return len(self.block)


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
) -> Iterate:
    """One iteration. The damping doubles until a step lowers the objective; if the first does, it falls."""
    rows = sum(map(len, blocks))
    model = (_Dual if rows < len(theta) else _Primal)(blocks, theta)
    pull = decay * (theta - centre)
    before = model.squares + pull @ (theta - centre)
    for trial in range(TRIALS):
        if model.factorise(damping + decay):
            velocity = model.descent(pull)
            acceleration = model.correction(velocity)
            if 2 * np.linalg.norm(acceleration) <= LARGEST_ACCELERATION * np.linalg.norm(velocity):
                moved = theta + velocity + acceleration / 2
                squares = sum_of_squares(blocks, moved)
                after = squares + decay * np.sum((moved - centre) ** 2)
                if after < before:
                    damping = max(damping if trial else damping / 3, model.least_damping)
                    return Iterate(moved, damping, squares, 1 - after / before)
        damping = max(damping, decay / 8, model.least_damping) * 2 ** (1 + trial // 3)
    return Iterate(theta, damping, model.squares, 0.0)


def sum_of_squares(blocks: Sequence[Block], theta: np.ndarray) -> float:
    return sum(in_order(lambda block: float(np.sum(block.residuals(theta) ** 2)), blocks))


class _LinearModel(Shifted):
    """The residuals to first order about θ, and the damped least-squares steps that follow."""

    squares: float

    def __init__(self, blocks: Sequence[Block], theta: np.ndarray, gram: np.ndarray) -> None:
        super().__init__(gram)
        self.blocks, self.theta = blocks, theta
        # Any less would drown in the rounding errors of the Gram matrix.
        self.least_damping = max(1e-17 * gram.diagonal().max(), 1e-300)

    def bend(
        self, block: Block, residuals: np.ndarray, jacobian: np.ndarray, velocity: np.ndarray
    ) -> np.ndarray:
        """The residuals' second derivative along `velocity`."""
        secant = (block.residuals(self.theta + PROBE * velocity) - residuals) / PROBE
        return 2 / PROBE * (secant - jacobian @ velocity)


class _Primal(_LinearModel):
    """Through JᵀJ, summed block by block."""

    def __init__(self, blocks: Sequence[Block], theta: np.ndarray) -> None:
        keep = 8 * len(theta) * sum(map(len, blocks)) <= KEPT_BYTES

        def terms(block: Block) -> tuple:
            residuals, jacobian = block.linearise(theta)
            return (
                gram_of(jacobian),
                residuals @ jacobian,
                residuals @ residuals,
                (residuals, jacobian) if keep else None,
            )

        parts = in_order(terms, blocks)
        total, self.slope, self.squares, kept = next(parts)
        self.kept = [kept]
        for gram, slope, squares, kept in parts:
            total += gram
            self.slope += slope
            self.squares += squares
            self.kept.append(kept)
        super().__init__(blocks, theta, total)

    def descent(self, pull: np.ndarray) -> np.ndarray:
        return -self.solve(self.slope + pull)

    def correction(self, velocity: np.ndarray) -> np.ndarray:
        def term(index: int) -> np.ndarray:
            residuals, jacobian = self.kept[index] or self.blocks[index].linearise(self.theta)
            return self.bend(self.blocks[index], residuals, jacobian, velocity) @ jacobian

        return -self.solve(reduce(np.add, in_order(term, range(len(self.blocks)))))


class _Dual(_LinearModel):
    """Through JJᵀ, which is the smaller matrix when there are fewer residuals than weights."""

    def __init__(self, blocks: Sequence[Block], theta: np.ndarray) -> None:
        self.parts = [block.linearise(theta) for block in blocks]
        self.residuals, self.jacobian = (
            self.parts[0] if len(blocks) == 1 else map(np.concatenate, zip(*self.parts, strict=True))
        )
        self.squares = self.residuals @ self.residuals
        super().__init__(blocks, theta, gram_of(self.jacobian, of_rows=True))

    def descent(self, pull: np.ndarray) -> np.ndarray:
        shrinkage = pull / self.shift
        return -self.solve(self.residuals - self.jacobian @ shrinkage) @ self.jacobian - shrinkage

    def correction(self, velocity: np.ndarray) -> np.ndarray:
        bends = [
            self.bend(block, *part, velocity) for block, part in zip(self.blocks, self.parts, strict=True)
        ]
        return -self.solve(np.concatenate(bends)) @ self.jacobian
