"""A law of greatest likelihood, where states are noisy or partly unseen: orthogonal distance regression.

Each Gauss-Newton step linearises the law's flow about the estimated states, lets the Kalman filter whiten the
columns of the whole dictionary, chooses among them stepwise, and smooths the states anew. The model's own
error starts large, which leaves the fit local and so lets it find chaos, and falls as far as the data allow.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from locsymp.estimation import cost
from locsymp.estimation.likelihood import Smoother, Variances
from locsymp.estimation.random_features import triangle
from locsymp.estimation.subsets import Selection, penalty, shortlist, uncertainty
from locsymp.search.methods.law.constants import explained
from locsymp.search.methods.law.estimate import EXACT, WEAKEST, Estimate, Rival, rivals_of
from locsymp.search.methods.law.field import Field, Steps
from locsymp.search.methods.law.volume import planar
from locsymp.search.task import FEW
from locsymp.search.terms import penalties
from locsymp.search.terms.term import Term, Terms, constants_in, distinct, slope
from locsymp.search.terms.variables import Variables

SECONDS, FINAL_SECONDS = 0.15, 4.0  # that one iteration may cost, which bounds the rows
ITERATIONS = 10
FALL = 10  # the factor by which the variance of the model's error may fall in an iteration
DENSE = 120  # terms of the law that the search starts from
SHORTLIST = 120  # terms beside a law's own that it chooses from at a time
MOST_TERMS = 10  # for each variable
PRIOR = 10  # times the rates, which one of those terms is expected to stay within
MOST_GLITCHES = 0.01  # of the rows
BLOCKS = 10  # of the record, whose scatter gives the errors of a law that misfits


class Point(NamedTuple):
    terms: Terms
    constants: np.ndarray
    states: np.ndarray


class Refinement:
    """A law, the true states, and the variances of the errors, improved together."""

    def __init__(
        self,
        variables: Variables,
        start: Estimate,
        columns: int = 0,
        seconds: float = SECONDS,
        rows: float = math.inf,
    ) -> None:
        """The record is cut to what about so many `columns` can afford."""
        self.variables, self.task, self.substeps = variables, variables.task, 2
        self.rivals: list[Rival] = []
        self.most_terms = max(MOST_TERMS * self.task.n, len(start.terms))
        record, states, noise = self.task.measured
        own = len(start.terms) + len(start.constants)
        most = seconds / cost.filtering(1, self.task.n, own + min(columns, SHORTLIST), own + columns)
        kept = record.stretches(min(most, rows))
        self.record, self.point = record[kept], Point(start.terms, start.constants, states[kept])
        noise = noise if noise.any() else np.full(self.task.n, start.error**2 / self.task.n + EXACT**2)
        # A velocity that was not measured is known through its position, and that moves with it exactly.
        is_seen = record.seen.any(axis=0)
        process = np.where(is_seen, noise, noise[is_seen].mean() / min(1, record.step) ** 2) / FALL
        self.variances = Variances.guess(record, noise, process)
        self.variances.process[: self.task.n // 2 * self.task.data.positions_only] = 0

    @property
    def size(self) -> int:
        return len(self.point.terms) + int(np.count_nonzero(self.point.constants))

    @property
    def score(self) -> float:
        """The information criterion, by which laws are compared."""
        return (
            self.smoother.cost
            + penalties(self.variables, _free(self.point.terms), self.smoother.count, 0).sum()
        )

    @property
    def is_affordable(self) -> bool:
        return self.record.seen.sum() > 4 * self.size

    @property
    def is_complete(self) -> bool:
        if np.median(self.smoother.steps.inaccuracy) > max(self.smoother.noise.mean(), (10 * EXACT) ** 2):
            return False  # its steps cannot be followed
        is_exact = np.sum(self.smoother.innovations**2) < self.smoother.count / 4  # below EXACT
        return bool(is_exact or self.smoother.errors_are_noise)

    def loosely(self, terms: Sequence[Term]) -> Iterator[None]:
        """Fit very many terms with a slight ridge. That finds the true states, whichever the true terms."""
        given = {term: weights for term, weights in self.point.terms.items() if term.is_given}
        simplest = sorted(terms, key=lambda term: term.complexity)[:DENSE]
        self.point = self.point._replace(terms=given | dict.fromkeys(simplest, np.zeros(1)))
        floors = self.variances.process / FALL ** np.arange(3)[:, None]
        # About a law of zeros the likelihood promises too much, so the first step is taken whatever follows.
        yield from self.converge(iterations=1, floor=floors[0], ridge=PRIOR**-2)
        self.point = self._moved()
        for least in floors:
            yield from self.converge(iterations=3, floor=least, ridge=PRIOR**-2)

    def select(self, pool: Sequence[Term]) -> Iterator[None]:
        """Among the `pool` and its own terms; then again, if the noise is correlated or has glitches."""
        yield from self.converge(pool)
        if self.is_complete and not self.smoother.without_glitch():
            return
        smoother = self.smoother
        for _ in range(min(ITERATIONS, math.ceil(MOST_GLITCHES * len(self.record)))):
            if not (record := smoother.without_glitch()):
                break
            smoother = replace(smoother, record=record).fitted(6)
        if smoother.has_noise and not smoother.errors_are_noise:
            smoother = smoother.with_correlation()
        if smoother is not self.smoother:
            self.record, self.variances = smoother.record, smoother.variances
            yield from self.converge(pool)

    def converge(
        self,
        pool: Sequence[Term] | None = None,
        iterations: int = ITERATIONS,
        floor: np.ndarray | float = 0.0,
        ridge: float = 0.0,
        fall: float = FALL,
        fits: int = 4,
    ) -> Iterator[None]:
        """Gauss-Newton, which halves a step that ends far worse. With a `pool`, the terms may change."""
        point, before, allowed, best = self.point, None, math.inf, self
        for left in range(iterations - 1, -1, -1):
            yield None
            steps, smoother = self._linearised(
                point, np.maximum(floor, self.variances.process / fall), ridge, fits
            )
            if before and not smoother.cost < allowed:
                point = _halfway(before, point)
                self.variances = self.variances._replace(process=FALL * self.variances.process)
                continue
            gain = self.smoother.cost - smoother.cost if before else math.inf
            self.steps, self.smoother, self.variances, self.point = steps, smoother, smoother.variances, point
            best = copy(self) if best is self or self.score < best.score + 1 else best
            if not left or self.task.work.left < 0:
                break
            before, point = point, self._moved() if pool is None else self._selected(pool)[0]
            dropped = len(before.terms.keys() - point.terms.keys()) + np.sum(point.constants == 0)
            allowed = smoother.cost + 2 * math.sqrt(smoother.count) + dropped * 4 * math.log(smoother.count)
            if abs(gain) < 2 and point.terms.keys() == before.terms.keys():
                break
        vars(self).update(vars(best) if pool else {})
        self.variances = self.smoother.variances

    def core(
        self, pool: Sequence[Term], samples: int, with_rivals: bool = False, keeping_volume: bool = False
    ) -> Generator[None, None, Self]:
        """For a law that misfits: the terms that matter to whole trajectories, at `samples` a column."""
        other, columns = self._strict(), self.record.seen.any(axis=0).sum()
        point, other.rivals = other._selected(pool, samples * columns, with_rivals, keeping_volume)
        other.point = point._replace(states=self.point.states)
        other.variances = self.variances._replace(correlation=0.0)
        yield from other.converge(iterations=3, fall=math.inf)
        return other

    def strictly(self) -> Generator[None, None, Estimate]:
        """Fitted as if it were the truth, so that errors which add up along a trajectory count most."""
        other = self._strict()
        yield from other.converge(iterations=2, fits=0)
        return Estimate(*other._moved()[:2], self._error)

    def finished(self, pool: Sequence[Term]) -> Generator[None, None, Estimate]:
        """For a complete law: with its rivals, and refitted to as much of the record as it can afford."""
        rivals = self._selected(pool, with_rivals=True)[1] if self.task.n <= FEW else []
        whole = Refinement(
            self.variables,
            Estimate(*self.point[:2], 0.0),
            seconds=min(FINAL_SECONDS, self.task.work.left / 6),
        )
        if len(whole.record) > 1.2 * len(self.record) and self.task.work.left > 0:
            variances, noise = self.variances, self.task.measured[2]
            if self.task.n > FEW:  # its few rows tell each column's noise less well than differences do
                variances = Variances(noise, 0 * noise, 0 * noise) if noise.any() else variances
            whole.variances, whole.substeps, self = variances, self.substeps, whole
            is_few = self.task.n <= FEW
            yield from whole.converge(iterations=2, fits=is_few)  # noisy states would bias the choice
            if not is_few and (point := whole._selected(pool)[0]).terms.keys() != whole.point.terms.keys():
                whole.point = point
                yield from whole.converge(iterations=1, fits=0)
        self.rivals = rivals
        return self.estimate(is_complete=True)

    def estimate(self, is_complete: bool = False) -> Estimate:
        (terms, constants, _), design = self._moved(), self.smoother.problem[0]
        spread = uncertainty(design, 1.0)
        if not is_complete:  # the sandwich estimator, as successive errors are not independent
            scores = design * self.smoother.innovations.reshape(-1, 1)
            blocks = np.array([each.sum(axis=0) for each in np.array_split(scores, BLOCKS)])
            spread = np.hstack([spread, spread @ (spread.T @ blocks.T)])
        whole = np.zeros((len(constants) + len(terms), spread.shape[1]))
        free = [len(constants) + place for place, term in enumerate(terms) if not term.is_given]
        whole[[*self._free_constants(self.point), *free]] = spread
        return Estimate(terms, constants, self._error, whole, tuple(self.rivals), is_complete)

    def difference_to(self, other: Self) -> float:
        """The largest share by which a rate differs; or by which the `other` follows the records worse."""
        ours, theirs = (Field(*each.point[:2], self.task.n)(self.steps.points[0]) for each in (self, other))
        of_rates = np.linalg.norm(ours - theirs, axis=1) / (np.linalg.norm(ours, axis=1) + 1e-300)
        own, others = (math.sqrt(each._strict().variances.absolute.max()) for each in (self, other))
        return max(*of_rates.tolist(), others - 2 * own)

    def _strict(self) -> Self:
        """With no error of its own, and the same noise in every column, as rollouts are judged."""
        other, is_seen = copy(self), np.where(self.record.seen.any(axis=0), 1.0, 0.0)
        level = self.smoother.noise.mean() + self.variances.process.mean() + EXACT**2
        for _ in range(2):
            other.variances = Variances(level * is_seen, 0 * is_seen, 0 * is_seen)
            other.smoother = replace(self.smoother, variances=other.variances, ridge=0.0)
            level *= np.sum(other.smoother.innovations**2) / other.smoother.count + 1e-9
        return other

    @property
    def _error(self) -> float:
        variance = self.smoother.noise.mean(axis=0).sum() + self.variances.process.sum() * self.record.step
        return math.sqrt(variance)

    def _free_constants(self, point: Point) -> list[int]:
        """One that selection has set to 0 stays there."""
        constants = self.variables.constants
        return [i for i in constants_in(point.terms) if point.constants[i] or not constants[i].complexity]

    def _linearised(
        self, point: Point, least: np.ndarray | float = 0.0, ridge: float = 0.0, fits: int = 4
    ) -> tuple[Steps, Smoother]:
        task, variances = self.task, self.variances
        level = (
            variances.absolute.max() + variances.relative.max() + variances.process.max() * self.record.step
        )
        field, tolerance = Field(point.terms, point.constants, task.n), 1e-3 * math.sqrt(level) + EXACT / 4
        steps = Steps(field, self.record, task.drive, point.states, tolerance, self.substeps)
        self.substeps = steps.substeps if not ridge else 2
        free = [slope(point.terms, each) for each in self._free_constants(point)] + _free(point.terms)
        linear = steps.linearised(free)
        sizes = np.sqrt(np.mean(linear.slopes**2, axis=(0, 1))) / self.record.step + 1e-300
        is_term = np.arange(len(free)) >= len(free) - len(_free(point.terms))
        smoother = Smoother(self.record, linear, variances, ridge * is_term * sizes**2)
        task.work.spent += cost.evaluating(20 * steps.substeps * len(field.shapes), len(self.record))
        task.work.spent += cost.filtering(len(self.record), task.n, 0, task.n)  # the tangents cost as much
        task.work.spent += (1 + fits) * cost.filtering(len(self.record), task.n, len(free))
        return steps, smoother.fitted(fits, least)

    def _moved(self) -> Point:
        point = self.point
        free, change = self._free_constants(point), self.smoother.change
        constants = point.constants + np.bincount(free, change[: len(free)], len(point.constants))
        changes = zip(_free(point.terms), change[len(free) :], strict=True)
        terms = point.terms | {term: point.terms[term] + each for term, each in changes}
        return Point(terms, constants, self.smoother.states)

    def _selected(
        self,
        pool: Sequence[Term],
        samples: float = math.inf,
        with_rivals: bool = False,
        keeping_volume: bool = False,
    ) -> tuple[Point, list[Rival]]:
        """The best choice among the point's terms, the planar flows of those, and the `pool`."""
        pool = pool if self.task.work.left > 0 else ()
        variables, (known, constants, _), count = self.variables, self.point, self.smoother.count
        joined, used = planar(variables, known, pool) if self.task.n <= FEW else [], constants_in(known)
        forced, optional = ([i for i in used if bool(variables.constants[i].complexity) == k] for k in (0, 1))
        own = distinct([*_free(known), *joined])
        terms = distinct([*own, *pool])
        columns = [*(slope(known, each) for each in forced + optional), *terms]
        smoother = replace(self.smoother, steps=self.steps.linearised(columns), ridge=0.0)
        (design, target), first = smoother.problem, len(forced)
        now = np.concatenate([np.zeros(first), constants[optional], *(known.get(t, [0.0]) for t in terms)])
        complexities = np.array([variables.constants[each].complexity for each in used if each in optional])
        costs = np.concatenate(
            [
                now[:first],
                penalty(complexities, count, variables.count),
                penalties(variables, terms, count, of_volume=0),
            ]
        )
        target, active = target + design @ now, len(used) + len(_free(known))
        places = np.union1d(
            shortlist(design, target, costs, active, SHORTLIST), range(len(used) + len(own))
        ).astype(int)
        listed = [columns[each] for each in places[first:]]
        # Errors below those that are known, as of rounding, are no evidence.
        floor = max(count - np.sum(self.smoother.innovations**2), 1e-9) if samples > count else 1e-9
        selection = Selection(
            design[:, places],
            target,
            costs[places[first:]],
            min(samples, count),
            floor,
            first,
            self.task.work,
        )
        # Planar flows are for a law that keeps volume as a whole, and the evidence says whether it does.
        one_choice = float(np.diff(penalty(np.arange(2), count, variables.count))[0])
        flows = [place for place, term in enumerate(listed) if term in joined]
        changing = [
            place for place, term in enumerate(listed) if place >= len(optional) and not term.keeps_volume
        ]
        start, is_wide = [*flows, *range(active - first)], len(pool) > 0 and variables.count <= FEW
        most, trials = min(count // 4, self.most_terms), []
        for each in map(selection.without, [changing] if keeping_volume else [flows, changing]):
            choice = each.best(start, most) if is_wide else each.eliminated([*start, *range(len(listed))])
            is_changing = bool(set(choice.columns) & set(changing))
            trials.append(
                (selection.cost(choice) + is_changing * one_choice / selection.samples, each, choice)
            )
            if not is_changing:
                break
        _, selection, (chosen, _) = min(trials, key=lambda trial: trial[0])
        self.task.work.spent += cost.filtering(len(self.record), self.task.n, len(places), len(columns))

        kept = [*range(first), *sorted(places[first + each] for each in chosen)]
        factor, values = triangle(design[:, kept], target), np.zeros(len(columns))
        values[kept] = explained(factor[:, :-1], factor[:, -1])[1]
        moved = constants.copy()
        moved[forced], moved[optional] = moved[forced] + values[:first], values[first : len(used)]
        found = {term: weights for term, weights in known.items() if term.is_given}
        found |= {columns[each]: values[[each]] for each in kept if each >= len(used)}
        others = selection.rivals(chosen, WEAKEST) if with_rivals and len(chosen) <= 2 * WEAKEST else []
        return Point(found, moved, smoother.states_after(values - now)), rivals_of(
            variables, listed, chosen, others
        )


def _free(terms: Terms) -> list[Term]:
    return [term for term in terms if not term.is_given]


def _halfway(one: Point, two: Point) -> Point:
    zero = np.zeros(1)
    terms = {t: (one.terms.get(t, zero) + two.terms.get(t, zero)) / 2 for t in one.terms | two.terms}
    return Point(terms, (one.constants + two.constants) / 2, (one.states + two.states) / 2)
