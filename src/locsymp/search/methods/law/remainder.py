"""Neurons for what a law's terms leave over: functions of a distance, of one variable, or of several."""

import math
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from locsymp.estimation.random_features import (
    Solution,
    best_layer,
    most_neurons,
    random_layer,
    ridge,
    typical,
)
from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import ONE, Formula, in_order, variable
from locsymp.search.methods.law.estimate import EXACT
from locsymp.search.methods.law.regression import Regression
from locsymp.search.task import FEW, Columns
from locsymp.search.terms.term import Term, Terms, Waves
from locsymp.search.terms.variables import squared, turned

HARMONICS = 14  # of a function of one number, over twice its range
FADING = 0.8  # of their amplitudes, from one to the next, as a logarithm
PRECISE = 100 * EXACT  # functions of several variables come no closer
SLIGHT = 1e-7  # of the largest squares; such a misfit comes from the others, through the paths
MOST_CURVES = 30
TURNS = 3  # of better paths and a new fit


class Remainder(NamedTuple):
    terms: Terms
    share: float  # of the rates, which the neurons carry
    error: float


class _Fitter:
    def __init__(self, found: Regression, keeps_volume: bool) -> None:
        self.found, self.variables, self.task, self.keeps_volume = (
            found,
            found.variables,
            found.task,
            keeps_volume,
        )
        self.paths = found.paths.copy()
        self.held = self.paths.along(subset(self.task.validation, 500))
        self.held.follow(found.terms, 8)
        for paths in self.paths, self.held:
            paths.pair_weights = np.sqrt(
                paths.pair_weights
            )  # the law's errors are now what there is to learn

    def solved(self, target: Columns, terms: list[Term]) -> Solution:
        """The law's terms take all that they can, and the neurons get what is left.

        A term that reads more than the neurons do is fitted along with them, as they could not correct it.
        """
        seen = {
            column for term in terms if term.waves for each in term.waves.arguments for column in each.reads
        }
        terms = sorted(terms, key=lambda term: 2 if term.waves else int(not term.reads <= seen))
        count = sum(not term.waves for term in terms)
        first = sum(not term.waves and term.reads <= seen for term in terms)
        both = [(paths.design(terms, target), paths.target(target)) for paths in (self.paths, self.held)]
        self.task.work.spent += 4e-9 * len(self.paths.nodes) * len(self.paths.pairs) * both[0][0].shape[1]
        sizes = np.ones(both[0][0].shape[1])
        sizes[:count] = np.abs(both[0][0][:, :count]).max(axis=0) + 1e-300
        known = np.linalg.lstsq(both[0][0][:, :count] / sizes[:count], both[0][1])[0][:first] / sizes[:first]
        fitted, held = (
            (design[:, first:] / sizes[first:], moves - design[:, :first] @ known) for design, moves in both
        )
        solution = ridge(fitted, held, self.task.work, free=count - first)
        weights = np.append(known, solution.weights / sizes[first:])
        parts = np.split(weights, np.cumsum([term.size for term in terms])[:-1])
        return solution._replace(about=dict(zip(terms, parts, strict=True)))

    def error_of(self, target: Columns, terms: Terms) -> float:
        predicted = self.held.design(list(terms), target) @ np.ravel(list(terms.values()))
        return float(typical(predicted - self.held.target(target)))

    def completed(self, terms: Terms, fits: dict[Columns, Terms]) -> Generator[None, None, Remainder]:
        """The paths may be what limited the `fits`, so both improve in turn while that pays."""
        paths, before = self.paths, math.inf
        for turn in range(TURNS + 1):
            everything = terms | {term: weights for each in fits.values() for term, weights in each.items()}
            error = float(np.median(np.linalg.norm(paths.errors(everything), axis=0)))
            if turn == TURNS or not (fits and EXACT < error < before / 2) or self.task.work.left < 0:
                break
            before = error
            for each in paths, self.held:
                each.follow(everything, 4)
                each.pair_weights = np.sqrt(each.pair_weights)
                yield None
            self.task.work.spent += 3e-8 * paths.states[0].size * sum(term.size for term in everything)
            fits = {columns: self.solved(columns, list(each)).about for columns, each in fits.items()}
        neurons = {term: weights for term, weights in everything.items() if term.waves}
        theirs, whole = (
            np.linalg.norm(paths.rates(each, paths.states[:, :1]), axis=(1, 2))
            for each in (neurons, everything)
        )
        return Remainder(everything, float(np.max(theirs / (whole + 1e-300))), error)

    def best(
        self, target: Columns, known: list[Term], seconds: float
    ) -> Generator[None, None, dict[Columns, Solution]]:
        """For the whole vector, or else for each of its columns."""
        radial = self.solved(target, known + curves) if (curves := list(self._radial(target))) else None
        yield None
        if radial and radial.error < PRECISE:
            return {target: radial}
        apart: dict[Columns, Solution] = {}
        for column in target:
            own = [
                Term((column,), (t.shapes[t.columns.index(column)],)) for t in known if column in t.columns
            ]
            if radial and any(term.is_planar for term in known):
                return {target: radial}
            rival = radial.error if radial else math.inf
            apart[column,] = yield from self._of_column(
                column, target, list(dict.fromkeys(own)), seconds / len(target), rival
            )
            if radial and apart[column,].error > 10 * radial.error:
                return {target: radial}
        return (
            {target: radial}
            if radial and radial.error < 2 * np.mean([each.error for each in apart.values()])
            else apart
        )

    def _of_column(
        self, column: int, target: Columns, known: list[Term], seconds: float, rival: float
    ) -> Generator[None, None, Solution]:
        most = most_neurons(len(self.paths.pairs), seconds / 3)

        def layer(known: list[Term], inputs: Sequence[int], size: int, frequency: float) -> Solution:
            periodic = [place for place, each in enumerate(inputs) if each in self.task.periodic]
            neurons = random_layer(size, len(inputs), frequency, self.task.seed, periodic)
            waves = Waves.of(tuple(map(variable, inputs)), *neurons, np.ones(size))
            return self.solved((column,), [*known, Term((column,), (ONE,), waves=waves)])

        # Neurons cannot make up for a singularity that the true field lacks.
        smooth = [
            term
            for term in known
            if not {"sqrt", "reciprocal"} & {each.kind for each in in_order(term.shapes)}
        ]
        choices = list(
            product([known, smooth][: 1 + (smooth != known)], self._choices_of_inputs(column, target))
        )
        if len(choices) > 1:
            choices.sort(key=lambda each: layer(each[0], each[1], min(150, most), 0.7).error)
        known, inputs = choices[0]
        best = self.solved((column,), known + list(self._curves(column, inputs, most)))
        if best.error < PRECISE or (len(inputs) == 1 and best.error < math.inf):
            return best
        other = yield from best_layer(partial(layer, known, inputs), most, min(best.error, rival) / 30)
        return other if other.error < best.error / 1.5 else best

    def _choices_of_inputs(self, column: int, target: Columns) -> list[tuple[int, ...]]:
        count, mechanics = self.variables.count, self.task.mechanics
        shares = self.found.shares(target)
        choices = [
            [each for each in shares if shares[each] > least * max(shares.values())][:FEW]
            for least in (1e-2, 0)
        ]
        if mechanics and column in mechanics[1] and len(mechanics[0]) <= FEW:
            choices.append([*mechanics[0], *range(self.task.n, count)])
        if count <= FEW or not shares:
            choices.append(list(range(count)))
        allowed = (tuple(sorted(set(each) - {column} if self.keeps_volume else each)) for each in choices)
        return [each for each in dict.fromkeys(allowed) if each] or [((column + 1) % count,)]

    def _curves(self, column: int, inputs: Sequence[int], most: int) -> Iterator[Term]:
        """Functions of each input, and of the differences of those in like units, as between neighbours."""
        variables, mechanics = self.variables, self.task.mechanics
        place = mechanics[0][mechanics[1].index(column)] if mechanics and column in mechanics[1] else None
        plain = [each for each in inputs if each < len(variables.given)]
        curves = [(variable(each), each in self.task.periodic) for each in inputs] + [
            (variables.given[a] - variables.given[b], False)
            if a in variables.plain
            else (variable(a) - variable(b), True)
            for a, b in combinations(plain, 2)
            if place in (None, a, b)
            and (a in variables.plain) == (b in variables.plain)
            and abs(math.log(variables.scales[a] / variables.scales[b])) < 2
        ]
        for argument, is_angle in curves[: min(MOST_CURVES, max(5, most // HARMONICS))]:
            yield Term((column,), (ONE,), waves=self._curve(argument, is_angle))

    def _radial(self, target: Columns) -> Iterator[Term]:
        if len(target) == 1:
            return
        variables, values = self.variables, self.paths.values()
        for apart in variables.separations(target):
            square = squared(apart)
            waves, factor = self._curve(square.of("log")), square**-1 * math.sqrt(np.median(values(square)))
            terms = [variables.along(target, apart, factor, 0, waves=waves)]
            if len(target) == 2 and square.reads & set(target):
                terms.append(variables.along(target, turned(apart), factor, 0, waves=waves, is_planar=True))
            yield from (term for term in terms if term.keeps_volume or not self.keeps_volume)

    def _curve(self, argument: Formula, is_angle: bool = False) -> Waves:
        """A Fourier series whose period is twice the range, so that the ends are free."""
        values = self.paths.values()(argument)
        low, high = (-math.pi / 2, math.pi / 2) if is_angle else (float(values.min()), float(values.max()))
        harmonics = np.arange(1, 2 * HARMONICS + 2) // 2
        phases = np.pi / 2 * (np.arange(len(harmonics)) % 2 == 0)
        unit = (argument - (low + high) / 2) * (math.pi / (high - low or 1))
        return Waves.of((unit,), harmonics[:, None].astype(float), phases, np.exp(-FADING * harmonics))


def with_remainder(
    found: Regression, core: Regression, keeps_volume: bool, seconds: float
) -> Generator[None, None, Remainder]:
    """Neurons beside the few terms of `core`, wherever all those `found` are not exact."""
    fitter, terms, fits = _Fitter(found, keeps_volume), Terms(), dict[Columns, Terms]()
    worst = max(fit.squares for fit in found.fits.values())
    targets = [
        t
        for t, fit in found.fits.items()
        if t in found.variables.targets
        and not found.known.closed.intersection(t)
        and not fit.is_exact
        and fit.squares > SLIGHT * worst
    ]
    for target, fit in found.fits.items():
        if target in targets and found.task.work.left > 0:
            known = list(core.fits[target].terms) if target in core.fits else []
            if keeps_volume:  # then the neurons cannot stand in for a damping
                known += [term for term in fit.terms if not term.keeps_volume and term not in known]
            solutions = yield from fitter.best(target, known, seconds * len(target) / sum(map(len, targets)))
            if np.mean([each.error for each in solutions.values()]) < fitter.error_of(target, fit.terms):
                fits |= {columns: each.about for columns, each in solutions.items()}
                continue
        terms |= fit.terms
    return (yield from fitter.completed(terms, fits))
