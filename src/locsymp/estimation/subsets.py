"""Stepwise selection: a few columns of a least-squares problem, among many that nearly repeat each other.

It lowers an extended Bayesian information criterion, N ln(sum of squares) + Σ penalties of those chosen.
N is the number of independent errors: all the rows if the errors are noise, and few if they are a misfit,
which repeats whenever the data return to a state.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dtrtri

from locsymp.estimation import cost
from locsymp.estimation.random_features import triangle

INDEPENDENT = 1e-9  # the least share of a column that those chosen must leave unexplained
PATIENCE = 8  # terms that are added in vain; some pay only together
EXCHANGES = 12
SECONDS = 0.5  # of one selection, after which it exchanges no more
CLOSE = 2 * math.log(10)  # in the criterion: odds of ten to one


class Choice(NamedTuple):
    columns: list[int]
    squares: float


def penalty(complexity: np.ndarray, rows: int, variables: int) -> np.ndarray:
    """In units of χ²: ln(rows) for a weight, and twice the logarithm of how many terms are as simple."""
    return math.log(max(rows, 2)) + 2 * complexity * math.log(variables + 2)


class Factorisation:
    """Qᵀ [design, target], for the orthogonal Q that makes the chosen `columns` a triangle."""

    def __init__(self, matrix: np.ndarray, start: Iterable[int]) -> None:
        self.matrix, self.columns = matrix.copy(order="C"), list[int]()
        for column in start:
            self.add(column)

    def add(self, column: int) -> bool:
        """By a Householder reflection; unless the chosen columns repeat it."""
        left = self.matrix[len(self.columns) :]
        normal = left[:, column].copy()
        if len(left) < 2 or not (length := math.sqrt(normal @ normal)) > INDEPENDENT:
            return False
        normal[0] += math.copysign(length, normal[0])
        dger(-2 / (normal @ normal), normal @ left, normal, a=left.T, overwrite_a=True)
        self.columns.append(column)
        return True

    def drop(self, places: Sequence[int]) -> None:
        rows = self.matrix[min(places) : len(self.columns)]
        self.columns = [column for place, column in enumerate(self.columns) if place not in places]
        if later := self.columns[min(places) :]:
            rows[:] = np.linalg.qr(rows[:, later], "complete")[0].T @ rows

    @property
    def choice(self) -> Choice:
        residual = self.matrix[len(self.columns) :, -1]
        return Choice(list(self.columns), float(residual @ residual))

    @property
    def inverse(self) -> np.ndarray:
        return dtrtri(np.triu(self.matrix[: len(self.columns), self.columns]))[0]

    def freed(self, columns: int | slice) -> np.ndarray:
        """What dropping each chosen column frees of those `columns`: their part where it alone points."""
        inverse = self.inverse
        return (inverse / np.linalg.norm(inverse, axis=1)[:, None]) @ self.matrix[: len(inverse), columns]

    def left(self) -> tuple[np.ndarray, np.ndarray]:
        """Of what the chosen leave of each column: its squared length, and its product with the residual."""
        left = self.matrix[len(self.columns) :]
        return np.einsum("ij,ij->j", left, left)[:-1], (left[:, -1] @ left)[:-1]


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
        work: cost.Work | None = None,
    ) -> None:
        self.work, self.spent = work or cost.Work(), 0.0
        sizes = np.sqrt(np.einsum("ij,ij->j", design, design))
        is_finite = np.isfinite(sizes)
        factor = triangle(design if is_finite.all() else np.where(is_finite, design, 0.0), target)
        if forced:
            fixed = _normalised(factor[:, :forced])[0]
            factor = (factor - fixed @ np.linalg.lstsq(fixed, factor, 1e-12)[0])[:, forced:]
            factor[:, :-1] *= np.linalg.norm(factor[:, :-1], axis=0) > INDEPENDENT * sizes[forced:]
            factor = triangle(factor[:, :-1], factor[:, -1])
        factor[:, :-1], self.sizes = _normalised(factor[:, :-1])
        self.matrix, self.costs, self.samples, self.floor = factor, penalties / samples, samples, floor

    def best(self, start: Sequence[int], most: int) -> Choice:
        """From `start`, from nothing, and if they explain much more together, from all the columns."""
        most, starts = min(most, len(self.matrix) - 1), [start, []] if start and self._has_time else [start]
        best = min((self._pruned(self._grown(each, most), most) for each in starts), key=self.cost)
        is_promising = len(self.costs) <= 3 * most or best.squares > 10 * (
            self.matrix[-1, -1] ** 2 + self.floor
        )
        if is_promising and self._has_time:
            best = min(best, self.pruned(np.argsort(self.costs, kind="stable").tolist(), most), key=self.cost)
        return best

    def without(self, columns: Sequence[int]) -> Self:
        other = copy(self)
        other.matrix = self.matrix * ~np.isin(range(self.matrix.shape[1]), columns)
        return other

    def cost(self, choice: Choice) -> float:
        return math.log(choice.squares + self.floor) + self.costs[choice.columns].sum()

    def weights(self, columns: list[int]) -> np.ndarray:
        return np.linalg.lstsq(self.matrix[:, columns], self.matrix[:, -1], 1e-14)[0] / self.sizes[columns]

    def rivals(self, start: list[int], most: int) -> list[list[int]]:
        """The choices that do about as well without one of the `most` weakest columns, the best first."""
        own, found = self._factorised(start), {}
        columns, least = own.columns, self.cost(own.choice)
        for place in np.argsort(own.freed(-1) ** 2)[:most] if columns else ():
            other, rest = self.without([columns[place]]), [*columns[:place], *columns[place + 1 :]]
            choice = other._pruned(other._grown(rest, len(columns)), math.inf)
            if (margin := self.samples * (other.cost(choice) - least)) < CLOSE:
                found[frozenset(choice.columns)] = margin
        return [sorted(each) for each in sorted(found, key=found.__getitem__)]

    def pruned(self, start: Sequence[int], most: float = math.inf) -> Choice:
        """The best choice on the way from `start` down to a few columns."""
        return self._pruned(self._factorised(start), most)

    def eliminated(self, start: Sequence[int]) -> Choice:
        """Backward elimination alone, while it pays."""
        state = self._factorised(start)
        self._eliminate(state, math.inf)
        return state.choice

    @property
    def _has_time(self) -> bool:
        return self.spent < SECONDS and self.work.left > 0

    def _spend(self, seconds: float) -> None:
        self.spent += seconds
        self.work.spent += seconds

    def _factorised(self, start: Sequence[int]) -> Factorisation:
        self._spend(len(start) * cost.reflecting(*self.matrix.shape) / 2)
        return Factorisation(self.matrix, start)

    def _pruned(self, state: Factorisation, most: float) -> Choice:
        while (count := len(state.columns)) > most:
            self._eliminate(state, count - max(1, (count - most) // 3))
        best = Factorisation(self.matrix[:, -1:], ()).choice
        while state.columns:
            self._spend(cost.reflecting(3 * len(state.columns), len(self.costs)))
            losses, costs = state.freed(-1) ** 2, self.costs[state.columns]
            # Exchanges cost more, and pay where dropping begins to hurt.
            if math.log1p(losses.min() / (state.choice.squares + self.floor)) > costs.min() / 2:
                self._exchange(state)
                losses, costs = state.freed(-1) ** 2, self.costs[state.columns]
            best = min(best, choice := state.choice, key=self.cost)
            if self.cost(choice) > self.cost(best) + costs.sum():
                break
            state.drop([int(np.argmin(np.log(choice.squares + losses + self.floor) - costs))])
        return best

    def _eliminate(self, state: Factorisation, most: float) -> None:
        """By updates of one inverse: down to `most` columns, or else while it pays."""
        if not (count := len(state.columns)):
            return
        squares, inverse, explained = state.choice.squares, state.inverse, state.matrix[:count, -1]
        own, dropped = self.costs[state.columns], []
        for left in range(count, int(most) if most < math.inf else 0, -1):
            lengths = np.einsum("ij,ij->i", inverse, inverse) + 1e-300
            losses = (inverse @ explained) ** 2 / lengths
            changes = np.fmin(np.log1p(losses / (squares + self.floor)), 1e3) - own
            if changes[worst := int(np.argmin(changes))] > 0 and left < most:
                break
            squares, own[worst], row = squares + losses[worst], -math.inf, inverse[worst].copy()
            inverse = dger(-1 / lengths[worst], inverse @ row, row, a=inverse, overwrite_a=True)
            dropped.append(worst)
        if dropped:
            state.drop(dropped)

    def _grown(self, start: Sequence[int], most: int) -> Factorisation:
        state, in_vain = self._factorised(start), 0
        least, squares = self.cost(state.choice) if start else math.inf, state.choice.squares
        while in_vain < PATIENCE and len(state.columns) < most + PATIENCE and squares > self.floor / 10:
            lengths, products = state.left()
            after = np.maximum(squares - products**2 / np.maximum(lengths, 1e-300), 0)
            costs = np.log(after + self.floor) + self.costs
            costs[lengths < (2 * INDEPENDENT) ** 2] = math.inf
            if not (np.isfinite(costs).any() and state.add(int(np.argmin(costs)))):
                break
            self._spend(cost.reflecting(*self.matrix.shape))
            now, squares = self.cost(choice := state.choice), choice.squares
            least, in_vain = min(least, now), 0 if now < least else in_vain + 1
        return state

    def _exchange(self, state: Factorisation) -> None:
        for _ in range(EXCHANGES * self._has_time):
            self._spend(cost.exchanging(len(state.columns), len(self.costs)))
            (columns, squares), (lengths, products) = state.choice, state.left()
            freed = state.freed(slice(None))
            a, b = freed[:, :-1], freed[:, -1:]
            lengths = lengths + a**2
            after = squares + b**2 - (products + a * b) ** 2 / np.maximum(lengths, 1e-300)
            after = np.maximum(after, 1e-15 * b**2) + self.floor  # that difference has no more digits
            changes = np.log(after) + self.costs - self.costs[columns, None]
            changes[lengths < (2 * INDEPENDENT) ** 2], changes[:, columns] = math.inf, math.inf
            out, new = map(int, np.unravel_index(np.argmin(changes), changes.shape))
            if not changes[out, new] < math.log(max(squares, 2e-15 * b[out, 0] ** 2) + self.floor):
                return
            state.drop([out])
            is_added = state.add(new)
            if not (is_added and self.cost(state.choice) < self.cost(Choice(columns, squares)) - 1e-9):
                if is_added:
                    state.drop([len(columns) - 1])
                state.add(columns[out])
                return


def shortlist(
    design: np.ndarray, target: np.ndarray, penalties: np.ndarray, known: int, size: int
) -> np.ndarray:
    """The first `known` columns, the simplest, and the best beside the known ones or in place of one."""
    if len(penalties) <= known + size:
        return np.arange(len(penalties))
    design = _normalised(np.nan_to_num(design, posinf=0, neginf=0))[0]
    basis, factor = np.linalg.qr(design[:, :known])
    within, explained = basis.T @ design, target @ basis
    freed = np.vstack([_normalised(np.linalg.pinv(factor).T)[0].T, np.zeros(len(factor))])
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
    design, sizes = _normalised(triangle(np.nan_to_num(design), np.zeros(len(design)))[:, :-1])
    padded = np.vstack([design, INDEPENDENT * np.eye(len(sizes))])
    return math.sqrt(variance) * np.linalg.inv(np.linalg.qr(padded, "r")) / np.maximum(sizes, 1e-100)[:, None]


def _normalised(design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    return design / sizes, sizes
