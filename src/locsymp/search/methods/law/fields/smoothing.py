"""A form's weights by the likelihood, where the states are noisy.

The flow is linearised about the smoothed states. With J the field's Jacobian halfway through a step of
length h, and D the pair's move less the law's integral, Padé's approximation of the exponential gives

    (1 - hJ/2 + h²J²/12) δend = (1 + hJ/2 + h²J²/12) δstart - D + Σ_j δθ_j ∫ φ_j dt.

The Kalman filter whitens these equations. The marginal likelihood then chooses the ridge, and compares forms.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from locsymp.estimation import cost
from locsymp.estimation.likelihood import NUDGE, Linearisation, Smoother, Variances
from locsymp.estimation.random_features import Solution, likeliest
from locsymp.search.methods.law.fields.fitting import NODES, Fit, units_of
from locsymp.search.methods.law.fields.form import Motion
from locsymp.search.methods.law.paths import Paths
from locsymp.search.task import DrivenPairs
from locsymp.search.terms.term import Term, Terms

VALUES = 50_000  # of the record
EVIDENT = 5  # the logarithm of a Bayes factor that is worth more weights
LONGEST = 1.5  # seconds of one fit, which cannot be interrupted


class NoisyFit(Fit):
    """An error is the marginal likelihood to the power -1 / values, in the present linearisation."""

    is_noisy = True
    most_gain = 3.0  # a larger misfit shows at any size

    def __init__(self, motion: Motion, constants: np.ndarray) -> None:
        super().__init__(motion, constants)
        record, states, noise = self.task.measured
        rows = record.stretches(VALUES / self.task.n)
        self.record, self.states = record[rows], states[rows]
        # At first there is no force, and all that it does is the model's own error.
        process = np.where(np.isin(range(self.task.n), self.columns), record.step**2, noise.mean() / 100)
        self.variances = Variances.guess(self.record, noise, process)
        self.pays = math.exp(-EVIDENT / self.states.size)
        self._linearise(self.drift)

    def rows(self, size: int) -> int:
        return self.states.size

    def seconds(self, size: int) -> float:
        seconds = cost.filtering(len(self.record), self.task.n, size) + cost.field_of_sines(
            self.rows(size), size
        )
        return seconds if seconds < LONGEST else math.inf

    def error_to_beat(self, terms: Terms) -> float:
        own = [term for term in terms if set(term.columns) <= set(self.columns)]
        return self._solved(own).error if own else math.inf

    def solved(self, terms: list[Term], near: float = 0.0) -> Generator[None, None, Solution]:
        yield None
        return self._solved(terms)

    def follow(self, best: Solution) -> Iterator[None]:
        """Errors can be compared only in one linearisation, so that stays until it is `polished`."""
        yield None

    def polished(self, best: Solution) -> Generator[None, None, Solution]:
        """Gauss-Newton steps in the weights, the states and the variances."""
        for _ in range(3):
            if self.task.work.left < 0 or best.error == math.inf:
                break
            self.states = self._smoother(best.about).states
            self._linearise(best.about)
            best = yield from self.solved([term for term in best.about if term not in self.drift])
        return best

    def _solved(self, terms: list[Term]) -> Solution:
        values, size = self.paths.values(), sum(term.size for term in terms)
        integrals, first = np.zeros((len(self.paths.pairs), self.task.n, size)), 0
        for term in terms:
            integrals[:, term.columns, first : first + term.size] = term.integrals(
                values, self.paths.weights
            ).swapaxes(0, 1)
            first += term.size
        slopes = np.zeros((*self.states.shape, size))
        slopes[self.record.steps != 0] = self.undo * self.paths.pairs.steps[:, None, None] @ integrals
        design, target = self._smoother(self.drift, slopes).problem
        units = units_of(terms, design)
        self.task.work.spent += cost.field_of_sines(*design.shape) + cost.filtering(
            len(self.record), self.task.n, 0, size
        )
        return self.law(terms, units, likeliest((design / units, target), self.task.work))

    def _smoother(self, law: Terms, slopes: np.ndarray | None = None) -> Smoother:
        reached = np.roll(self.states, -1, axis=0)
        reached[self.record.steps != 0] -= np.einsum("tij,jt->ti", self.undo, self.paths.errors(law))
        slopes = np.zeros((*reached.shape, 0)) if slopes is None else slopes
        return Smoother(
            self.record, Linearisation(self.states, reached, self.tangents, slopes), self.variances
        )

    def _linearise(self, law: Terms) -> None:
        record, n, one = self.record, self.task.n, np.eye(self.task.n)
        rows = np.flatnonzero(record.steps != 0)
        pairs = DrivenPairs(
            self.states[rows], self.states[rows + 1], record.steps[rows], drive=record.drive[rows]
        )
        self.paths = paths = Paths(self.task, pairs, (), self.paths.constants, NODES)
        paths.follow(law, 2)
        middle = paths.states[:, 1:-1].mean(axis=1, keepdims=True)
        rates = paths.rates(law, middle + NUDGE * np.eye(len(middle), n + 1)[..., None])
        slopes = ((rates[:, :-1] - rates[:, -1:]) * pairs.steps / NUDGE).transpose(2, 0, 1)
        self.undo, self.tangents = (
            np.linalg.inv(one - slopes / 2 + slopes @ slopes / 12),
            np.zeros((len(record), n, n)),
        )
        self.tangents[rows] = one + self.undo @ slopes
        self.variances = self._smoother(law).fitted(6).variances
        self.task.work.spent += 7 * cost.filtering(len(record), n, 0)
        self.task.work.spent += cost.layer_of_sines(
            (n + 5 * NODES) * len(pairs), sum(term.size for term in law)
        )
