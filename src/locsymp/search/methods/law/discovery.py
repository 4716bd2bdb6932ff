"""Finding the terms of a law: rank by rank, until nothing is left to explain."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from locsymp.estimation.cost import factorising
from locsymp.estimation.subsets import Selection, least_price
from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import Formula, Values, product
from locsymp.search.methods.law.paths import Paths
from locsymp.search.task import Columns, Task
from locsymp.search.terms.dictionary import RANKS, dictionary
from locsymp.search.terms.term import Term, Terms, Variables

PAIRS = 2000
EXACT = 4e-11  # of the data's spread, in a step: as precise as integrators and files are
LEAST_PRICE = 0.05  # the share of the squares that a term must remove, unless they are independent noise
ODD_PRICE = 0.1
MOST_TERMS = 24  # of a column
ROUNDS = 4
LIMITED = 30  # times the squares that errors of the paths may cause
FEW = 12  # variables, up to which all are tried as the inputs of every rate
SHARP = 7.0  # a price that every term of a true law can pay, where the data are clean
LARGE, MOST_LARGE = 0.01, 6
SUSPECTS = 6


class Fit(NamedTuple):
    terms: Terms
    squares: float
    is_exact: bool = False


class Discovery:
    """The best terms so far for each target, and the paths that they give."""

    def __init__(self, task: Task, own: Sequence[Formula] = ()) -> None:
        self.task, self.own, self.variables = task, own, Variables(task)
        pairs = subset(task.train, min(PAIRS + 200 * task.n, 5 * PAIRS) if task.noise.size else PAIRS)
        self.paths = Paths(
            task, pairs, 3 if task.noise.size or task.step < 0.02 else 5 if task.step < 0.12 else 7
        )
        self.fits = {target: Fit({}, math.inf) for target in self.variables.targets}
        self.rank, self.linear = 0, Terms()

    @property
    def terms(self) -> Terms:
        return {term: weights for fit in self.fits.values() for term, weights in fit.terms.items()}

    @property
    def is_exact(self) -> bool:
        return all(fit.is_exact for fit in self.fits.values())

    def search(self, seconds: float) -> Iterator[None]:
        work, is_noisy = self.task.work, bool(self.task.noise.size)
        until, closed = work.spent + seconds, set[Columns]()
        for self.rank in RANKS:
            before, tried = dict(self.fits), dict[Columns, tuple[set[int], float]]()
            for _ in range(ROUNDS):
                if not (
                    pending := [t for t in self.fits if t not in closed and self._is_due(t, tried.get(t))]
                ):
                    break
                for target in pending:
                    if self.rank <= 1 or min(until - work.spent, work.left) > 0:
                        tried[target] = set(self._inputs(target)), self.paths.floor(target)
                        self.fits[target] = self._chosen(target, self._candidates(target), grow=True)
                        yield None
                self.polish()
            self.linear = self.linear if self.rank else self.terms
            if is_noisy and self.rank >= 2:
                closed |= {t for t, fit in self.fits.items() if fit.terms.keys() <= before[t].terms.keys()}
            if (
                self.is_exact
                or len(closed) == len(self.fits)
                or (self.rank and min(until - work.spent, work.left) < 0)
            ):
                break

    def _is_due(self, target: Columns, tried: tuple[set[int], float] | None) -> bool:
        """Whether there is more to explain, and since it was `tried`, more inputs or better paths to do
        it with.
        """
        fit, floor = self.fits[target], self.paths.floor(target)
        if fit.is_exact or fit.squares <= LIMITED * floor:
            return False
        return (
            not tried
            or (self.rank > 0 and not tried[0] >= set(self._inputs(target)))
            or fit.squares < LIMITED * tried[1]
        )

    def polish(self, price: float = 0.0) -> None:
        """Improve the paths and the weights in turn, and drop the terms that only made up for poor paths."""
        rounding = len(self.paths.pairs) * (EXACT / 100) ** 2
        for _ in range(12):
            before = np.log([fit.squares + rounding for fit in self.fits.values()])
            self.paths.follow(self.terms, 4)
            self.task.work.spent += 4e-8 * self.paths.states[0].size * len(self.terms)
            self.fits = {t: self._chosen(t, list(fit.terms), price=price) for t, fit in self.fits.items()}
            gains = before - np.log([fit.squares + rounding for fit in self.fits.values()])
            if not gains.sum() > math.sqrt(len(gains)) / 2:
                break

    def coarser(self, price: float) -> Self:
        """With only the terms that each lower the logarithm of the squares by `price`."""
        other = self.copy()
        for target, fit in self.fits.items():
            if not fit.is_exact and self.variables.count <= FEW:
                other.fits[target] = self._chosen(
                    target, self._candidates(target, self.keeps_volume), price=price
                )
        other.polish(price)
        return other

    def core(self, price: float) -> Self:
        """Coarser still, but with the linear terms, which carry furthest from the data."""
        core = self.coarser(price)
        for target, fit in self.fits.items():
            linear = {term: weights for term, weights in fit.terms.items() if term.rank <= 0}
            core.fits[target] = core.fits[target]._replace(terms=core.fits[target].terms | linear)
        return core

    def with_linear_rivals(self) -> Terms:
        """The terms, and at next to no weight the linear ones that they replaced.

        Noise in a variable bends the regression on it. Refining is free of that, and decides between them.
        """
        rivals = {term: 1e-9 * weights for term, weights in self.linear.items() if term.keeps_volume}
        return rivals | self.terms

    def with_friction(self) -> Terms:
        """The terms, and a damping of each variable that is too small to matter until it is fitted."""
        plain = [
            column
            for column in (self.task.mechanics or [(), range(self.task.n)])[1]
            if column in self.variables.plain
        ]
        return self.terms | {
            Term((c,), (self.variables.plain[c],)): np.array([-1e-12 / self.variables.scales[c]])
            for c in plain
        }

    def with_shears(self) -> Self:
        """With terms that keep volume by themselves, in place of those that do not."""
        other = self.copy()
        for target in self._changing_volume():
            other.fits[target] = self._chosen(
                target, self._candidates(target, keeping_volume=True), grow=True
            )
        other.polish()
        return other

    def with_planes(self) -> Self | None:
        """With the terms that change volume joined in twos whose divergences cancel."""
        targets = self._changing_volume()
        joint, found = sum(targets, ()), [term for target in targets for term in self.fits[target].terms]
        # One orbit may fit several laws, of which another may be the one that keeps volume.
        if len(joint) <= 4:
            rank = max(term.rank for term in found)
            found += [term for target in targets for term in self._candidates(target) if term.rank <= rank]
        planar = _planar(
            [term for term in dict.fromkeys(found) if not term.keeps_volume], self.variables.count
        )
        if not planar:
            return None
        other = self.copy()
        other.fits = {target: fit for target, fit in self.fits.items() if target not in targets}
        terms = planar + [term for term in dict.fromkeys(found) if term.keeps_volume]
        other.fits[joint] = self._chosen(joint, terms, grow=True)
        other.polish()
        return other

    @property
    def is_series(self) -> bool:
        """Whether its terms only approximate something else: many are large, and yet the last adds little."""
        for target, fit in self.fits.items():
            if len(fit.terms) > MOST_LARGE and not self.task.noise.size:
                design, moves = self.paths.design(list(fit.terms), target), self.paths.target(target)
                parts = design * np.ravel(list(fit.terms.values()))
                large = np.linalg.norm(parts, axis=0) > LARGE * np.linalg.norm(parts.sum(axis=1))
                if (
                    large.sum() > MOST_LARGE
                    and Selection(design, moves, len(moves) * EXACT**2).least_gain() < SHARP
                ):
                    return True
        return False

    @property
    def error(self) -> float:
        """What the terms leave of a typical step."""
        return float(np.median(np.linalg.norm(self.paths.errors(self.terms), axis=0)))

    @property
    def keeps_volume(self) -> bool:
        return not self._changing_volume()

    def _changing_volume(self) -> list[Columns]:
        return [
            target for target, fit in self.fits.items() if not all(term.keeps_volume for term in fit.terms)
        ]

    def copy(self) -> Self:
        other = copy(self)
        other.fits, other.paths = dict(self.fits), copy(self.paths)
        other.paths.states, other.paths.doubt = self.paths.states.copy(), self.paths.doubt.copy()
        return other

    def shares(self, target: Columns) -> dict[int, float]:
        """The variables that the target's terms read, the most important first, with the size of those
        terms.
        """
        shares: dict[int, float] = defaultdict(float)
        values = Values(np, self.paths.states[:, 0, :: 1 + len(self.paths.pairs) // 200])
        for term, weights in self.fits[target].terms.items():
            for column in term.reads:
                shares[column] += abs(weights[0]) * float(np.std(values(term.shapes[0])))
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def _inputs(self, target: Columns) -> list[int]:
        read, count = list(self.shares(target)), self.variables.count
        return list(dict.fromkeys([*read, *range(count)])) if count <= FEW else read[: FEW // 2 + 2]

    def _candidates(self, target: Columns, keeping_volume: bool = False) -> list[Term]:
        terms = list(self.fits[target].terms)
        if target in self.variables.targets:
            most = 360 // len(target) if self.variables.count <= FEW else 200
            terms += dictionary(self.variables, target, self.rank, self._inputs(target), most, self.own)
            if self.rank and self.variables.count > FEW:
                terms += self._suspects(target)
        unique = {(term.columns, term.shapes): term for term in reversed(terms)}
        return [term for term in reversed(unique.values()) if term.keeps_volume or not keeping_volume]

    def _suspects(self, target: Columns) -> Iterator[Term]:
        """Of all the products y_j y_k and y_j² y_k, those that follow the errors most: inputs with no
        linear effect.
        """
        paths, plain = self.paths, list(self.variables.plain)
        states = paths.states[plain, len(paths.nodes) // 2]
        errors = paths.errors(self.fits[target].terms) * paths.trust**2
        self.task.work.spent += 1e-7 * states.size * len(target)
        for column, power in ((column, power) for column in target for power in (1, 2)):
            scores = np.abs((states**power * errors[column]) @ states.T) / np.sqrt(
                states ** (2 * power) @ states.T**2 + 1e-300
            )
            for place in np.argsort(-scores.ravel())[: 2 * SUSPECTS]:
                factors = sorted([plain[place // len(plain)]] * power + [plain[place % len(plain)]])
                yield Term(
                    (column,), (product([self.variables.plain[each] for each in factors]),), power + 0.25
                )

    def _chosen(self, target: Columns, terms: list[Term], grow: bool = False, price: float = 0.0) -> Fit:
        paths = self.paths
        moves = paths.target(target)
        exact = len(moves) * EXACT**2
        if not terms:
            return Fit({}, float(moves @ moves), bool(moves @ moves <= exact))
        floor = exact + (paths.floor(target) if grow else 0)
        selection = Selection(paths.design(terms, target), moves, floor)
        before = self.fits[target].squares if target in self.fits else math.inf
        misfit = max(0.0, 1 - 1.5 * len(moves) * self.task.noise.size**2 / (before + 1e-300))
        price = max(price, least_price(len(moves)), misfit * LEAST_PRICE / len(target))
        prices = price * np.array([1 + 0.1 * term.rank + 0.3 * (not term.keeps_volume) for term in terms])
        if target in self.task.data.vectors:  # forces are seldom nonlinear in one component alone
            prices += (
                ODD_PRICE
                * np.array([len(term.columns) == 1 and term.rank > 0 for term in terms])
                * (not self.task.noise.size)
            )
        known = self.fits[target].terms if target in self.fits else {}
        start = [index for index, term in enumerate(terms) if term in known]
        most = min(MOST_TERMS * len(target), len(moves) // 4)
        choice = selection.best(prices, start, most) if grow else selection.pruned(prices, start)
        self.task.work.spent += factorising(len(moves), len(terms)) + (4e-8 if grow else 5e-9) * (
            len(terms) + 100
        ) ** 2 * (len(choice.columns) + 8)
        chosen = dict(
            zip(
                [terms[index] for index in choice.columns],
                selection.weights(choice.columns)[:, None],
                strict=True,
            )
        )
        return Fit(chosen, choice.squares, choice.squares <= exact)


def _planar(terms: list[Term], count: int) -> list[Term]:
    values = Values(np, np.random.default_rng(0).uniform(-1, 1, (count, 6)))
    alike: dict[tuple, list[tuple[Term, float]]] = defaultdict(list)
    for term in terms:
        divergence = values(term.divergence) * np.ones(6) if len(term.columns) == 1 else np.zeros(6)
        if (size := divergence[np.argmax(np.abs(divergence))]) and np.isfinite(size):
            alike[tuple(np.round(divergence / size, 8).tolist())].append((term, float(size)))
    return [
        Term(
            one.columns + two.columns,
            (one.shapes[0], two.shapes[0] * (-a / b)),
            max(one.rank, two.rank),
            True,
        )
        for group in alike.values()
        for (one, a), (two, b) in combinations(group, 2)
        if one.columns != two.columns
    ]
