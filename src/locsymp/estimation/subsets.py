"""Choosing a few columns of a least-squares problem, among many that nearly repeat each other."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dtrtri

from locsymp.estimation.random_features import triangle

INDEPENDENT = 1e-9  # the least share of a column that those chosen must leave unexplained
PATIENCE = 8  # terms that are added in vain; some pay only together
EXCHANGES = 12


class Choice(NamedTuple):
    columns: list[int]
    squares: float


def least_price(rows: float) -> float:
    """The price at which independent errors leave the best of many useless columns unchosen."""
    return (math.log(rows) + 12) / rows


class Selection:
    """Lowers log(squares + floor) + the sum of the chosen columns' prices, by adding, dropping and
    exchanging.
    """

    def __init__(self, design: np.ndarray, target: np.ndarray, floor: float) -> None:
        design[:, ~np.isfinite(design).all(axis=0)] = 0
        self.sizes = np.maximum(np.abs(design).max(axis=0), 1e-300)
        factor = triangle(design / self.sizes, target)
        norms = np.maximum(np.linalg.norm(factor[:, :-1], axis=0), 1e-30)
        self.design, self.target, self.sizes = factor[:, :-1] / norms, factor[:, -1], self.sizes * norms
        self.floor = floor

    def best(self, prices: np.ndarray, start: Sequence[int], most: int) -> Choice:
        """From `start`, from nothing, and if they explain much more together, from all the columns."""
        most = min(most, len(self.target) - 1)
        grown = [
            self.pruned(prices, self._grown(prices, first, most), most)
            for first in ([start, []] if start else [[]])
        ]
        best = min(grown, key=lambda each: self.cost(prices, each))
        if len(prices) <= 3 * most or best.squares > 10 * (self.target[-1] ** 2 + self.floor):
            grown.append(self.pruned(prices, np.argsort(prices, kind="stable").tolist(), most))
        return min(grown, key=lambda each: self.cost(prices, each))

    def cost(self, prices: np.ndarray, choice: Choice) -> float:
        return math.log(choice.squares + self.floor) + prices[choice.columns].sum()

    def weights(self, columns: list[int]) -> np.ndarray:
        return np.linalg.lstsq(self.design[:, columns], self.target, rcond=1e-14)[0] / self.sizes[columns]

    def least_gain(self) -> float:
        """By how much the least useful of all the columns lowers the logarithm, beside the others."""
        squares, losses = self._losses(list(range(len(self.sizes))))
        return math.log1p(losses.min() / (squares + self.floor))

    def pruned(self, prices: np.ndarray, start: Sequence[int], most: int = 10**9) -> Choice:
        """The best choice on the way from `start` down to a few columns."""
        columns, choices = self._independent(start), [Choice([], float(self.target @ self.target))]
        least = self.cost(prices, choices[0])
        while columns:
            if len(columns) > most:
                columns = self._without(prices, columns, max(1, (len(columns) - most) // 3))
                continue
            squares, losses = self._losses(columns)
            # Exchanges cost more, and pay where dropping begins to hurt.
            if math.log1p(losses.min() / (squares + self.floor)) > prices[columns].min() / 2:
                columns = self._exchanged(prices, columns)
                squares, losses = self._losses(columns)
            choices.append(Choice(list(columns), squares))
            least = min(least, cost := self.cost(prices, choices[-1]))
            if cost > least + prices[columns].sum():
                break
            columns.pop(int(np.argmin(np.log(squares + losses + self.floor) - prices[columns])))
        return min(choices, key=lambda each: self.cost(prices, each))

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

    def _without(self, prices: np.ndarray, columns: list[int], count: int) -> list[int]:
        """Less the `count` that are missed least, one after the other, from one factorisation."""
        squares, inverse, explained = self._inverted(columns)
        own = prices[columns]
        for _ in range(count):
            lengths = np.einsum("ij,ij->i", inverse, inverse) + 1e-300
            losses = (inverse @ explained) ** 2 / lengths
            worst = int(np.argmin(np.log(squares + losses + self.floor) - own))
            squares, own[worst] = squares + losses[worst], -math.inf
            inverse -= np.outer(inverse @ inverse[worst], inverse[worst] / lengths[worst])
        return [column for column, price in zip(columns, own, strict=True) if price > -math.inf]

    def _grown(self, prices: np.ndarray, start: Sequence[int], most: int) -> list[int]:
        columns, left, residual = list[int](), self.design.copy(order="F"), self.target.copy()
        waiting, least, in_vain = self._independent(start), math.inf, 0
        while waiting or (
            in_vain < PATIENCE and len(columns) < most + PATIENCE and residual @ residual > self.floor / 10
        ):
            lengths = np.einsum("ij,ij->j", left, left)
            after = np.maximum(residual @ residual - (residual @ left) ** 2 / np.maximum(lengths, 1e-300), 0)
            costs = np.where(lengths > (2 * INDEPENDENT) ** 2, np.log(after + self.floor) + prices, math.inf)
            if not waiting and np.isinf(costs.min()):
                break
            columns.append(waiting.pop(0) if waiting else int(np.argmin(costs)))
            unit = left[:, columns[-1]] / math.sqrt(lengths[columns[-1]])
            residual -= unit * (unit @ residual)
            left -= np.multiply.outer(unit @ left, unit).T
            cost = self.cost(prices, Choice(columns, residual @ residual))
            least, in_vain = min(least, cost), 0 if cost < least else in_vain + 1
        return columns

    def _exchanged(self, prices: np.ndarray, columns: list[int]) -> list[int]:
        best, least = columns, math.inf
        for _ in range(EXCHANGES):
            basis, factor = qr(self.design[:, columns], mode="economic", check_finite=False)
            within, explained = basis.T @ self.design, basis.T @ self.target
            left, residual = self.design - basis @ within, self.target - basis @ explained
            squares = float(residual @ residual)
            if (
                np.abs(factor.diagonal()).min() < INDEPENDENT
                or not (cost := self.cost(prices, Choice(columns, squares))) < least - 1e-9
            ):
                break
            best, least = columns, cost
            # Dropping a column frees the direction in which it differs from the others.
            freed = dtrtri(factor)[0]
            freed /= np.linalg.norm(freed, axis=1, keepdims=True)
            a, b = freed @ within, (freed @ explained)[:, None]
            lengths = np.einsum("ij,ij->j", left, left) + a**2
            after = squares + b**2 - (residual @ left + a * b) ** 2 / np.maximum(lengths, 1e-300)
            changes = np.log(np.maximum(after, 1e-15 * b**2) + self.floor) + prices - prices[columns, None]
            changes[lengths < (2 * INDEPENDENT) ** 2], changes[:, columns] = math.inf, math.inf
            out, new = np.unravel_index(np.argmin(changes), changes.shape)
            if not changes[out, new] < max(
                math.log(squares + self.floor), math.log(2e-15 * b[out, 0] ** 2 + self.floor)
            ):
                break
            columns = [*columns[:out], int(new), *columns[out + 1 :]]
        return best
