"""Stepwise selection: a few columns of a least-squares problem, among many that nearly repeat each other.

It lowers an extended Bayesian information criterion, N ln(sum of squares) + Σ penalties of those chosen.
N is the number of independent errors: all the rows if the errors are noise, and few if they are a misfit,
which repeats whenever the data return to a state.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dtrtri

from locsymp.estimation.random_features import triangle

INDEPENDENT = 1e-9  # the least share of a column that those chosen must leave unexplained
PATIENCE = 8  # terms that are added in vain; some pay only together
EXCHANGES = 12
CLOSE = 2 * math.log(10)  # in the criterion: odds of ten to one


class Choice(NamedTuple):
    columns: list[int]
    squares: float


def penalty(complexity: np.ndarray, rows: int, variables: int) -> np.ndarray:
    """In units of χ²: ln(rows) for a weight, and twice the logarithm of how many terms are as simple."""
    return math.log(max(rows, 2)) + 2 * complexity * math.log(variables + 2)


class Selection:
    """Of the columns after the first `forced`, which are always in. Their `penalties` count over `samples`.

    Squares below the `floor` cannot be told apart.
    """

    def __init__(
        self,
        design: np.ndarray,
        target: np.ndarray,
        penalties: np.ndarray,
        samples: float,
        floor: float = 1e-300,
        forced: int = 0,
    ) -> None:
        design = np.where(np.isfinite(design).all(axis=0), design, 0.0)
        if forced:
            fitted = np.linalg.lstsq(_normalised(design[:, :forced])[0], np.c_[design, target], 1e-12)[0]
            both = np.c_[design, target] - _normalised(design[:, :forced])[0] @ fitted
            is_left = np.linalg.norm(both[:, :-1], axis=0) > INDEPENDENT * np.linalg.norm(design, axis=0)
            design, target = (both[:, :-1] * is_left)[:, forced:], both[:, -1]
        design, sizes = _normalised(design)
        factor = triangle(design, target)
        self.design, norms = _normalised(factor[:, :-1], 2)
        self.target, self.sizes = factor[:, -1], sizes * norms
        self.costs, self.samples, self.floor = penalties / samples, samples, floor

    def best(self, start: Sequence[int], most: int) -> Choice:
        """From `start`, from nothing, and if they explain much more together, from all the columns."""
        most = min(most, len(self.target) - 1)
        grown = [self.pruned(self._grown(first, most), most) for first in ([start, []] if start else [[]])]
        best = min(grown, key=self.cost)
        if len(self.costs) <= 3 * most or best.squares > 10 * (self.target[-1] ** 2 + self.floor):
            grown.append(self.pruned(np.argsort(self.costs, kind="stable").tolist(), most))
        return min(grown, key=self.cost)

    def without(self, columns: Sequence[int]) -> Self:
        other = copy(self)
        other.design = self.design * ~np.isin(range(len(self.costs)), columns)
        return other

    def cost(self, choice: Choice) -> float:
        return math.log(choice.squares + self.floor) + self.costs[choice.columns].sum()

    def weights(self, columns: list[int]) -> np.ndarray:
        return np.linalg.lstsq(self.design[:, columns], self.target, rcond=1e-14)[0] / self.sizes[columns]

    def rivals(self, columns: list[int], most: int) -> list[list[int]]:
        """The choices that do about as well without one of the `most` weakest columns, the best first."""
        if not (columns := self._independent(columns)):
            return []
        (squares, losses), found = self._losses(columns), {}
        own = self.cost(Choice(columns, squares))
        for place in np.argsort(losses)[:most]:
            other, rest = self.without([columns[place]]), [*columns[:place], *columns[place + 1 :]]
            choice = other.pruned(other._grown(rest, len(columns)))
            if (margin := self.samples * (other.cost(choice) - own)) < CLOSE:
                found[frozenset(choice.columns)] = margin
        return [sorted(each) for each in sorted(found, key=found.__getitem__)]

    def pruned(self, start: Sequence[int], most: int = 10**9) -> Choice:
        """The best choice on the way from `start` down to a few columns."""
        columns, choices = self._independent(start), [Choice([], float(self.target @ self.target))]
        least = self.cost(choices[0])
        while columns:
            if len(columns) > most:
                columns = self.eliminated(columns, len(columns) - max(1, (len(columns) - most) // 3)).columns
                continue
            squares, losses = self._losses(columns)
            # Exchanges cost more, and pay where dropping begins to hurt.
            if math.log1p(losses.min() / (squares + self.floor)) > self.costs[columns].min() / 2:
                columns = self._exchanged(columns)
                squares, losses = self._losses(columns)
            choices.append(Choice(list(columns), squares))
            least = min(least, cost := self.cost(choices[-1]))
            if cost > least + self.costs[columns].sum():
                break
            columns.pop(int(np.argmin(np.log(squares + losses + self.floor) - self.costs[columns])))
        return min(choices, key=self.cost)

    def _independent(self, columns: Sequence[int]) -> list[int]:
        """Those that the ones before them do not repeat."""
        basis, kept = np.zeros((len(columns), len(self.target))), list[int]()
        for column in columns:
            left, known = self.design[:, column], basis[: len(kept)]
            for _ in range(2):
                left = left - (known @ left) @ known
            if (length := math.sqrt(left @ left)) > INDEPENDENT and len(kept) < len(self.target) - 1:
                basis[len(kept)] = left / length
                kept.append(column)
        return kept

    def _inverted(self, columns: list[int]) -> tuple[float, np.ndarray, np.ndarray]:
        """The sum of squares, and a matrix and a vector whose product is the weights."""
        factor = triangle(self.design[:, columns], self.target)
        return float(factor[-1, -1] ** 2), dtrtri(factor[:-1, :-1])[0], factor[:-1, -1]

    def _losses(self, columns: list[int]) -> tuple[float, np.ndarray]:
        """The sum of squares, and what dropping each column would add to it."""
        squares, inverse, explained = self._inverted(columns)
        return squares, (inverse @ explained) ** 2 / np.sum(inverse**2, axis=1)

    def eliminated(self, start: Sequence[int], most: float = math.inf) -> Choice:
        """Backward elimination from one factorisation: down to `most` columns, or else while it pays."""
        if not (columns := self._independent(start)):
            return Choice([], float(self.target @ self.target))
        squares, inverse, explained = self._inverted(columns)
        own = self.costs[columns].copy()
        for left in range(len(columns), int(most) if most < math.inf else 0, -1):
            lengths = np.einsum("ij,ij->i", inverse, inverse) + 1e-300
            losses = (inverse @ explained) ** 2 / lengths
            changes = np.nan_to_num(np.log1p(losses / (squares + self.floor)), posinf=1e3) - own
            if changes[worst := int(np.argmin(changes))] > 0 and left < most:
                break
            squares, own[worst] = squares + losses[worst], -math.inf
            inverse -= np.outer(inverse @ inverse[worst], inverse[worst] / lengths[worst])
        return Choice(
            [column for column, cost in zip(columns, own, strict=True) if cost > -math.inf], squares
        )

    def _grown(self, start: Sequence[int], most: int) -> list[int]:
        columns, left, residual = list[int](), self.design.copy(order="F"), self.target.copy()
        waiting, least, in_vain = self._independent(start), math.inf, 0
        while waiting or (
            in_vain < PATIENCE and len(columns) < most + PATIENCE and residual @ residual > self.floor / 10
        ):
            lengths = np.einsum("ij,ij->j", left, left)
            after = np.maximum(residual @ residual - (residual @ left) ** 2 / np.maximum(lengths, 1e-300), 0)
            costs = np.where(
                lengths > (2 * INDEPENDENT) ** 2, np.log(after + self.floor) + self.costs, math.inf
            )
            if not waiting and np.isinf(costs.min()):
                break
            columns.append(waiting.pop(0) if waiting else int(np.argmin(costs)))
            unit = left[:, columns[-1]] / math.sqrt(lengths[columns[-1]])
            residual -= unit * (unit @ residual)
            left -= np.multiply.outer(unit @ left, unit).T
            cost = self.cost(Choice(columns, residual @ residual))
            least, in_vain = min(least, cost), 0 if cost < least else in_vain + 1
        return columns

    def _exchanged(self, columns: list[int]) -> list[int]:
        best, least = columns, math.inf
        for _ in range(EXCHANGES):
            basis, factor = qr(self.design[:, columns], mode="economic", check_finite=False)
            within, explained = basis.T @ self.design, basis.T @ self.target
            left, residual = self.design - basis @ within, self.target - basis @ explained
            squares = float(residual @ residual)
            if (
                np.abs(factor.diagonal()).min() < INDEPENDENT
                or not (cost := self.cost(Choice(columns, squares))) < least - 1e-9
            ):
                break
            best, least = columns, cost
            # Dropping a column frees the direction in which it differs from the others.
            freed = dtrtri(factor)[0]
            freed /= np.linalg.norm(freed, axis=1, keepdims=True)
            a, b = freed @ within, (freed @ explained)[:, None]
            lengths = np.einsum("ij,ij->j", left, left) + a**2
            after = squares + b**2 - (residual @ left + a * b) ** 2 / np.maximum(lengths, 1e-300)
            changes = (
                np.log(np.maximum(after, 1e-15 * b**2) + self.floor) + self.costs - self.costs[columns, None]
            )
            changes[lengths < (2 * INDEPENDENT) ** 2], changes[:, columns] = math.inf, math.inf
            out, new = np.unravel_index(np.argmin(changes), changes.shape)
            if not changes[out, new] < max(
                math.log(squares + self.floor), math.log(2e-15 * b[out, 0] ** 2 + self.floor)
            ):
                break
            columns = [*columns[:out], int(new), *columns[out + 1 :]]
        return best


def shortlist(
    design: np.ndarray, target: np.ndarray, penalties: np.ndarray, known: int, size: int
) -> np.ndarray:
    """The first `known` columns, the simplest, and the best beside the known ones or in place of one."""
    if len(penalties) <= known + size:
        return np.arange(len(penalties))
    design = _normalised(np.nan_to_num(design, posinf=0, neginf=0), 2)[0]
    basis, factor = np.linalg.qr(design[:, :known])
    within, explained = basis.T @ design, target @ basis
    freed = np.vstack([_normalised(np.linalg.pinv(factor).T, 2)[0].T, np.zeros(known)])
    a, b, residual = freed @ within, (freed @ explained)[:, None], target - basis @ explained
    lengths = np.maximum(1 - np.sum(within**2, axis=0), 1e-14) + a**2
    gains = ((residual @ design + a * b) ** 2 / lengths - b**2) * len(target) / (residual @ residual + 1e-300)
    best = np.argsort(
        penalties - (gains + np.append(penalties[:known], 0)[:, None]).max(axis=0), kind="stable"
    )
    return np.unique(
        [*range(known), *np.argsort(penalties, kind="stable")[: size // 2], *best[: size // 2 + known]]
    )


def uncertainty(design: np.ndarray, variance: float) -> np.ndarray:
    """U, for which the weights' covariance is U Uᵀ = variance (XᵀX)⁻¹.

    Along what the design leaves open, it is as large as rounding allows.
    """
    design, sizes = _normalised(np.nan_to_num(design), 2)
    padded = np.vstack([design, INDEPENDENT * np.eye(len(sizes))])
    return math.sqrt(variance) * np.linalg.inv(np.linalg.qr(padded, "r")) / np.maximum(sizes, 1e-100)[:, None]


def _normalised(design: np.ndarray, order: float = math.inf) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.maximum(np.linalg.norm(design, order, axis=0), 1e-300)
    return design / sizes, sizes
