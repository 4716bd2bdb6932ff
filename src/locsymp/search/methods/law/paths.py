"""The states between the samples, along which a law is integrated.

end - start = ∫ f(y(t)) dt is linear in the weights of f, once the path y(t) is known. At first it is a
polynomial through the neighbouring samples, and then the law's own flow. So no rate is ever estimated,
and uneven steps, short pieces and lone pairs are all alike.
"""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from locsymp.estimation.least_squares import cauchy_weights
from locsymp.estimation.thinning import rows_around
from locsymp.formulas.formula import Values
from locsymp.search.task import Columns, DrivenPairs, Task
from locsymp.search.terms.term import Term, Terms

NEIGHBOURS, NOISY_NEIGHBOURS = 12, 4
USUAL = 5  # times the median error, beyond which a pair counts less, as a close encounter must


class Paths:
    """`states` (variables, nodes, N) at the nodes of Gauss's rule, and each pair's `inaccuracy` in them.

    The `given` terms, with the `constants`, are part of every law here.
    """

    def __init__(
        self,
        task: Task,
        pairs: DrivenPairs,
        given: Sequence[Term] = (),
        constants: np.ndarray | None = None,
        nodes: int = 0,
    ) -> None:
        self.task, self.pairs, self.moves = task, pairs, pairs.ends - pairs.starts
        self.given = dict.fromkeys(given, np.ones(1))
        self.constants = np.zeros(0) if constants is None else constants
        nodes = nodes or (3 if task.noise.size or task.step < 0.02 else 5 if task.step < 0.12 else 7)
        roots, weights = legendre.leggauss(nodes)
        self.nodes, self.weights = (roots + 1) / 2, weights / 2
        antiderivatives = legendre.legint(
            np.linalg.inv(legendre.legvander(roots, nodes - 1)), lbnd=-1, scl=0.5
        )
        self.up_to_nodes = legendre.legval(roots, antiderivatives).T
        most = NOISY_NEIGHBOURS if task.noise.size else NEIGHBOURS
        inner, rougher = self._interpolated(most), self._interpolated(most - 2, spare=1)
        self.inaccuracy = np.where(
            sum(rows_around(pairs)) > 1,
            _size(inner - rougher),
            _size(self.moves.T[:, None]) * pairs.steps / 8,
        )
        driven = task.drive.later(pairs.drive, np.multiply.outer(self.nodes, pairs.steps)[..., None])
        self.states = np.concatenate([inner, driven.transpose(2, 0, 1)])
        self.weigh_by_accuracy()

    def copy(self) -> Self:
        other = copy(self)
        other.states, other.inaccuracy = self.states.copy(), self.inaccuracy.copy()
        return other

    def part(self, rows: np.ndarray) -> Self:
        other = copy(self)
        other.pairs, other.moves, other.states = self.pairs[rows], self.moves[rows], self.states[:, :, rows]
        other.inaccuracy, other.pair_weights = self.inaccuracy[rows], self.pair_weights[rows]
        return other

    def along(self, pairs: DrivenPairs) -> Self:
        return type(self)(self.task, pairs, list(self.given), self.constants)

    def weigh_by_accuracy(self) -> None:
        self.pair_weights = cauchy_weights(self.inaccuracy * self.pairs.steps, USUAL)

    def values(self) -> Values:
        return Values(np, self.states, self.constants)

    def design(self, terms: list[Term], target: Columns) -> np.ndarray:
        """For the rows of `target`, one column after the other: what each weight adds to a pair's move."""
        values, count = self.values(), len(self.pairs)
        design, first = np.zeros((sum(term.size for term in terms), len(target), count)).transpose(1, 2, 0), 0
        for term in terms:
            for column, rows in zip(term.columns, term.integrals(values, self.weights), strict=True):
                if column in target:
                    design[target.index(column), :, first : first + rows.shape[1]] = rows
            first += term.size
        design *= self.pairs.steps[:, None]
        return self.weighted(design, target)

    def target(self, target: Columns) -> np.ndarray:
        """What the given terms leave of the moves."""
        moves = self.errors({}) if any(term.columns[0] in target for term in self.given) else self.moves.T
        return self.weighted(moves[list(target), :, None], target)[:, 0]

    def floor(self, target: Columns) -> float:
        """The sum of squares that errors of the paths may cause."""
        return (
            0.0
            if self.task.noise.size
            else len(target)
            * float(np.sum((self.pair_weights * self.inaccuracy * self.pairs.steps) ** 2))
            / 100
        )

    def rates(self, terms: Terms, states: np.ndarray | None = None) -> np.ndarray:
        states = self.states if states is None else states
        values, rates = Values(np, states, self.constants), np.zeros((self.task.n, *states.shape[1:]))
        for term, weights in (self.given | terms).items():
            for column, rate in zip(term.columns, term.added(values, weights), strict=True):
                rates[column] += rate
        return rates

    def errors(self, terms: Terms) -> np.ndarray:
        """Of each pair's move, (n, N)."""
        return self.moves.T - self.weights @ self.rates(terms) * self.pairs.steps

    def follow(self, terms: Terms, iterations: int) -> None:
        """Take the flow of these terms, bent to meet both samples, wherever that is the more accurate
        path.
        """
        states, steps, n = self.states.copy(), self.pairs.steps, self.task.n
        for _ in range(iterations):
            rates = self.rates(terms, states) * steps
            errors, before = self.moves.T - self.weights @ rates, states[:n].copy()
            states[:n] = (
                self.pairs.starts.T[:, None]
                + self.up_to_nodes @ rates
                + self.nodes[:, None] * errors[:, None]
            )
        inaccuracy = (_size(errors[:, None]) / 8 + _size(states[:n] - before)) * np.minimum(steps, 1)
        is_better = inaccuracy < self.inaccuracy
        self.states[:, :, is_better], self.inaccuracy[is_better] = (
            states[:, :, is_better],
            inaccuracy[is_better],
        )
        self.pair_weights = cauchy_weights(_size(self.errors(terms)[:, None]), USUAL)

    def weighted(self, rows: np.ndarray, target: Columns) -> np.ndarray:
        rows = (
            self.task.whitened(rows, self.pairs, target)
            if self.task.noise.size
            else rows * self.pair_weights[:, None]
        )
        return rows.reshape(len(target) * len(self.pairs), rows.shape[2])

    def _interpolated(self, most: int, spare: int = 0) -> np.ndarray:
        """By Lagrange's polynomial through up to `most` samples around each pair, leaving `spare` unused."""
        pairs, (before, remaining) = self.pairs, rows_around(self.pairs)
        samples = before + remaining + 1
        counts = np.maximum(2, np.minimum(most, samples - spare))
        clock, states = (
            np.append(0, np.cumsum(pairs.steps)),
            np.empty((self.task.n, len(self.nodes), len(pairs))),
        )
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            back = np.clip(count // 2 - 1, count - 1 - remaining[rows], before[rows])
            window = (rows - back)[:, None] + np.arange(count)
            known = np.concatenate([pairs.starts[window[:, :1]], pairs.ends[window[:, :-1]]], axis=1)
            times = (clock[window] - clock[rows, None]) / pairs.steps[rows, None]
            gaps = times[:, :, None] - times[:, None] + np.eye(count)
            barycentric = 1 / (gaps.prod(axis=2) * (self.nodes[:, None, None] - times))
            states[:, :, rows] = np.einsum(
                "qnk,nkc->cqn", barycentric / barycentric.sum(axis=2, keepdims=True), known
            )
        return states


def _size(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis=(0, 1)))
