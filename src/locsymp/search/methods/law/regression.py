"""Integral-form SINDy: sparse regression of each pair's move on the integrals of the dictionary's terms.

    end - start = Σ_j θ_j ∫ φ_j(y(t)) dt

The terms are chosen stepwise, tier by tier, until nothing is left to explain. Exact data need no more.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from locsymp.estimation import cost
from locsymp.estimation.subsets import Selection, uncertainty
from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import Values, product
from locsymp.search.methods.law import constants
from locsymp.search.methods.law.centres import centred
from locsymp.search.methods.law.estimate import EXACT, WEAKEST, Estimate, rivals_of
from locsymp.search.methods.law.paths import Paths
from locsymp.search.methods.law.starts import searched
from locsymp.search.task import FEW, Columns, DrivenPairs
from locsymp.search.terms import dictionary, penalties
from locsymp.search.terms.declared import Known
from locsymp.search.terms.request import TIERS, Request
from locsymp.search.terms.term import Term, Terms, constants_in, distinct, slope
from locsymp.search.terms.variables import Variables

PAIRS, EXACT_VALUES = 2000, 50_000  # without noise, a few pairs for each term tell as much as many
FINE_SAMPLES = 250  # for each column: a term must then remove about 5 % of the squares
MOST_TERMS = 28  # of a column: a whole quadratic in six variables
SCREENED = 40  # products, of each degree
HOPELESS = 0.5  # an error, as a share of a step's move
LIMITED = 30  # times the squares that errors of the paths may cause


class Fit(NamedTuple):
    terms: Terms
    squares: float
    is_exact: bool = False


class Regression:
    """The best terms so far for each target, beside the given ones, and the paths that they give."""

    def __init__(self, variables: Variables, known: Known) -> None:
        self.task, self.variables, self.known = variables.task, variables, known
        pairs = subset(
            self.task.train, PAIRS if self.task.noise.size else min(PAIRS, EXACT_VALUES // self.task.n)
        )
        self.paths = Paths(self.task, pairs, known.terms, variables.starting_values)
        self.fits = {target: Fit({}, math.inf) for target in variables.targets}
        self.tier, self.linear = 0, Terms()
        self.spent = set[
            Columns
        ]()  # whose last tier did not halve the squares, so that a further one will not

    @property
    def terms(self) -> Terms:
        return {term: weights for fit in self.fits.values() for term, weights in fit.terms.items()}

    @property
    def law(self) -> Estimate:
        return Estimate(self.paths.given | self.terms, self.paths.constants, self.error)

    @property
    def is_exact(self) -> bool:
        return all(fit.is_exact for fit in self.fits.values())

    @property
    def keeps_volume(self) -> bool:
        return all(term.keeps_volume for term in self.terms)

    @property
    def penalty(self) -> float:
        return float(penalties(self.variables, list(self.terms), len(self.paths.pairs)).sum())

    @property
    def error(self) -> float:
        """What the terms leave of a typical step."""
        return float(np.median(np.linalg.norm(self.paths.errors(self.terms), axis=0)))

    def is_hopeless(self, pairs: DrivenPairs) -> bool:
        """Whether the terms leave much of those pairs' moves, beyond noise."""
        errors = self.paths.along(subset(pairs, 500)).errors(self.terms)
        allowed = math.sqrt(self.task.n) * (HOPELESS * self.task.step + 3 * self.task.noise.size)
        return not np.median(np.linalg.norm(errors, axis=0)) < allowed

    def search(self, seconds: float) -> Iterator[None]:
        work, until = self.task.work, self.task.work.spent + seconds
        if self.variables.constants:
            own = [term for target in self.fits for term in self.candidates(target, 0)]
            self.paths.constants = yield from searched(self.paths, self.variables, own)
        for self.tier in TIERS:
            if self.is_exact or (self.tier and (work.left < 0 or (self.tier > 1 and work.spent > until))):
                break
            before = {target: fit.squares for target, fit in self.fits.items()}
            yield from self._grown(until)
            self.spent |= {t for t, fit in self.fits.items() if self.tier > 1 and fit.squares > before[t] / 2}
            self.linear = self.linear if self.tier else self.terms
            if self.tier == 1 and work.spent < until:
                found = yield from centred(self.paths, self.variables, self.known, self.fits)
                if found:
                    self.fits |= {target: Fit(terms, math.inf) for target, terms in found.items()}
                    self.polish()
                    yield from self._grown(until)

    def _grown(self, until: float) -> Iterator[None]:
        """Terms bring better paths and further inputs, and those further terms."""
        work, tried = self.task.work, dict[Columns, tuple[set[int], float]]()
        for _ in range(4):
            if not (pending := [each for each in self.fits if self._is_due(each, tried.get(each))]):
                break
            for target in pending:
                if not self.tier or (work.left > 0 and (self.tier == 1 or work.spent < until)):
                    tried[target] = set(self.inputs(target)), self.paths.floor(target)
                    self.fits[target] = self.chosen(target, self.candidates(target), grow=True)
                    yield None
            self.polish()
            if work.left < 0:
                break

    def _is_due(self, target: Columns, tried: tuple[set[int], float] | None) -> bool:
        fit = self.fits[target]
        if fit.is_exact or target in self.spent or fit.squares <= LIMITED * self.paths.floor(target):
            return False
        has_more_inputs = not tried or (self.tier > 0 and not tried[0] >= set(self.inputs(target)))
        return has_more_inputs or bool(tried and fit.squares < LIMITED * tried[1])

    def polish(self, samples: float = math.inf) -> None:
        """Improve the paths and the weights in turn, and drop the terms that only made up for poor paths."""
        paths, work = self.paths, self.task.work
        rounding = len(paths.pairs) * (EXACT / 100) ** 2
        for _ in range(12):
            before = np.log([fit.squares + rounding for fit in self.fits.values()])
            paths.follow(self.terms, 4)
            work.spent += cost.evaluating(8 * len(self.terms), paths.states[0].size)
            paths.constants = constants.fitted(paths, list(self.terms))[0]
            self.fits = {t: self.chosen(t, list(fit.terms), samples=samples) for t, fit in self.fits.items()}
            gains = before - np.log([fit.squares + rounding for fit in self.fits.values()])
            if not gains.sum() > math.sqrt(len(gains)) / 2 or work.left < 0:
                break

    def coarser(self, samples: float) -> Self:
        """With only the terms that are worth their penalty, if the errors are so many independent ones."""
        other, keeps_volume = self.copy(), self.keeps_volume
        for target, fit in self.fits.items():
            if not fit.is_exact and self.variables.count <= FEW and self.task.work.left > 0:
                terms = [term for term in self.candidates(target) if term.keeps_volume or not keeps_volume]
                other.fits[target] = self.chosen(target, terms, samples=samples)
        other.polish(samples)
        return other

    def refitted(self, law: Estimate) -> Estimate:
        """With the weights of robust regression, which suit predictions from exact states."""
        paths, terms, columns = self.paths.copy(), law.terms, tuple(range(self.task.n))
        for _ in range(2 * bool(terms)):
            paths.follow(terms, 4)
            weights = constants.explained(paths.design(list(terms), columns), paths.target(columns))[1]
            terms = dict(zip(terms, weights[:, None], strict=True))
        return law._replace(terms=terms)

    def estimate(self, samples: float = math.inf) -> Estimate:
        """With its errors and rivals, but as if the constants were known."""
        blocks, rivals = [np.zeros((len(self.paths.constants) + len(self.paths.given), 0))], []
        for target, fit in self.fits.items():
            if fit.terms:
                design = self.paths.design(list(fit.terms), target)
                blocks.append(uncertainty(design, fit.squares / min(samples, len(design))))
                if self.variables.count <= FEW:  # with more, the terms that could be rivals were not tried
                    terms, chosen = self.candidates(target), list(range(len(fit.terms)))
                    selection = self._selection(target, terms, samples)
                    rivals += rivals_of(
                        self.variables, terms, chosen, selection.rivals(chosen, 1 + WEAKEST // len(self.fits))
                    )
        return self.law._replace(
            uncertainty=block_diag(*blocks), rivals=tuple(rivals), is_complete=self.is_exact
        )

    def copy(self) -> Self:
        other = copy(self)
        other.fits, other.paths = dict(self.fits), self.paths.copy()
        return other

    def shares(self, target: Columns) -> dict[int, float]:
        """The variables that the target's terms read, the most important first, with those terms' size."""
        shares: dict[int, float] = defaultdict(float)
        values = Values(
            np, self.paths.states[:, 0, :: 1 + len(self.paths.pairs) // 200], self.paths.constants
        )
        for term, weights in self.fits[target].terms.items():
            for column in term.reads:
                shares[column] += abs(weights[0]) * float(np.std(values(term.shapes[0])))
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def inputs(self, target: Columns) -> list[int]:
        read, count = list(self.shares(target)), self.variables.count
        return list(dict.fromkeys([*read, *range(count)])) if count <= FEW else read[: FEW // 2 + 2]

    def candidates(self, target: Columns, tier: int | None = None) -> list[Term]:
        """The target's own terms, and then the dictionary's."""
        terms, tier = list(self.fits[target].terms), self.tier if tier is None else tier
        if target in self.variables.targets and not set(target) <= self.known.closed:
            is_few = self.variables.count <= FEW
            most = 360 // len(target) if is_few else 200
            request = Request(self.variables, target, tier, self.inputs(target), most)
            terms += dictionary(request, self.known.shapes)
            terms += self._screened(target) if tier and not is_few else []
        return [term for term in distinct(terms) if not self.known.closed.intersection(term.columns)]

    def _screened(self, target: Columns) -> Iterator[Term]:
        """Of all the products y_j y_k and y_j² y_k, those most correlated with the errors."""
        paths, plain = self.paths, list(self.variables.plain)
        states = paths.states[plain, len(paths.nodes) // 2]
        errors = paths.errors(self.fits[target].terms) * paths.pair_weights**2
        self.task.work.spent += cost.evaluating(20 * len(target), states.size)
        for column, power in ((column, power) for column in target for power in (1, 2)):
            sizes = np.sqrt(states ** (2 * power) @ states.T**2 + 1e-300)
            scores = np.abs((states**power * errors[column]) @ states.T) / sizes
            for place in np.argsort(-scores.ravel())[:SCREENED]:
                factors = sorted([plain[place // len(plain)]] * power + [plain[place % len(plain)]])
                yield Term((column,), (product(self.variables.plain[each] for each in factors),), power + 1)

    def chosen(
        self, target: Columns, terms: list[Term], grow: bool = False, samples: float = math.inf
    ) -> Fit:
        """The best of the `terms`; unless it may `grow`, of those that the target has already."""
        moves = self.paths.target(target)
        exact, known = len(moves) * EXACT**2, self.fits[target].terms if target in self.fits else {}
        if not terms:
            return Fit({}, float(moves @ moves), bool(moves @ moves <= exact))
        selection = self._selection(target, terms, samples, grow)
        start = [index for index, term in enumerate(terms) if term in known]
        most = min(MOST_TERMS * len(target), len(moves) // 4)
        choice = selection.best(start, most) if grow else selection.pruned(start)
        weights = selection.weights(choice.columns)[:, None]
        chosen = {terms[index]: each for index, each in zip(choice.columns, weights, strict=True)}
        return Fit(chosen, choice.squares, choice.squares <= exact)

    def _selection(self, target: Columns, terms: list[Term], samples: float, grow: bool = False) -> Selection:
        """While it may `grow`, the paths' errors are a floor, and the constants may give way."""
        paths, moves = self.paths, self.paths.target(target)
        law = paths.given | (self.fits[target].terms if target in self.fits else {})
        slopes = [slope(law, each) for each in constants_in(law)] if grow else []
        floor = len(moves) * EXACT**2 + grow * paths.floor(target)
        samples = min(
            len(moves), len(target) * min(samples, math.inf if self.task.noise.size else FINE_SAMPLES)
        )
        self.task.work.spent += cost.factorising(len(moves), len(terms))
        self.task.work.spent += cost.evaluating(4 * len(terms), paths.states[0].size)
        design, costs = paths.design(slopes + terms, target), penalties(self.variables, terms, len(moves))
        return Selection(design, moves, costs, samples, floor, len(slopes), self.task.work)
