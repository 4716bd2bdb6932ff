"""A generating function between other pieces: frame, before, y' = y + h J ∇S(midpoint), after, frame back.

Both ends of every pair are in the data, so for given outer pieces S is one linear solve. The few weights of
the outer pieces are fitted by Levenberg-Marquardt, with S solved for at each step (variable projection).
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import qr

from locsymp.estimation.cost import factorising
from locsymp.estimation.least_squares import least_squares
from locsymp.estimation.random_features import Solution, best_layer, most_neurons, random_layer, ridge, sines
from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import STEP, Neurons, variable
from locsymp.formulas.plan import Piece, Plan
from locsymp.formulas.runner import NUDGE
from locsymp.search.methods.generating.outer import Outer
from locsymp.search.methods.generating.turns import samples
from locsymp.search.probe import Probe, form_of
from locsymp.search.task import DrivenPairs, Task

ROWS = 6000
FEW = 4  # arguments of S, up to which each has a width of its own


class Layer(NamedTuple):
    frequencies: np.ndarray
    phases: np.ndarray
    frequency: float  # typically


@dataclass(frozen=True, eq=False)
class Conjugation:
    task: Task
    pairs: DrivenPairs
    held: DrivenPairs
    outer: Outer
    free_entries: tuple[tuple[int, int], ...] = ()  # of J
    stretch: np.ndarray | float = 1.0  # of the frequencies, for each argument of S

    @classmethod
    def of(cls, task: Task, outer: Outer) -> Self:
        def some(pairs: DrivenPairs, rows: int) -> DrivenPairs:
            most = max(rows // task.n, rows // 8) if task.n <= 12 else 2 * rows // task.n
            # Noise is taken out along trajectories; otherwise the states should lie apart.
            return (
                subset(pairs, most)
                if task.noise.size
                else pairs[np.unique(np.linspace(0, len(pairs) - 1, most).astype(int))]
            )

        pairs, held = some(task.train, ROWS), some(task.validation, ROWS // 3)
        return cls(
            task, *(samples(pairs, held, sorted(task.data.angles)) if task.is_map else (pairs, held)), outer
        )

    def with_form(self, form: np.ndarray) -> Self:
        return replace(self, outer=replace(self.outer, form=form))

    def form_tuned(self, layer: Layer) -> Self:
        """J and S are each linear given the other, so a few Gauss-Newton steps find J's free entries."""
        best, solution = self, self.solved(layer)
        for _ in range(5 * (len(self.free_entries) > 1)):
            problems = []
            for pairs in self.pairs, self.held:
                design, target, stretches = best._problem(layer, best.outer.weights, pairs)
                ways, by_form = best._by_form(layer, solution.weights, pairs)
                problems.append((np.hstack([self._rows(stretches @ by_form, pairs), design]), target))
            step = ridge(problems[0], problems[1], self.task.work, free=len(ways)).weights[: len(ways)]
            other = best.with_form(best.outer.form + np.tensordot(step, ways, 1))
            before, trial = solution.error, other.solved(layer)
            best, solution = (other, trial) if trial.error < before else (best, solution)
            if not trial.error < 0.9 * before:
                break
        return best

    def with_planes_weighed(self, layer: Layer) -> Self:
        """Each plane of a normal form counts in J by a factor of its own, which the coupling between them
        shows.
        """
        planes = [(column, column + 1) for column in range(0, self.task.n, 2)]
        return replace(self.with_form(self.probe().form(planes)), free_entries=tuple(planes)).form_tuned(
            layer
        )

    def stretched(self, size: int, frequency: float) -> Self:
        """With wider neurons along what S depends on less, which leaves more for the rest."""
        count = len(self.layer(1, 1.0).frequencies.T)
        planes = np.argwhere(np.triu(self.outer.form != 0)).tolist()
        groups = (
            [[each] for each in range(count)]
            if count <= FEW
            else planes[:FEW] + [[each] for each in range(self.task.n, count)]
        )
        best, least = self, self.solved(self.layer(size, frequency)).error
        for group in groups:
            for factor in (0.4, 0.4), (2.0,):
                before = best
                for each in factor:
                    other = replace(
                        best, stretch=best.stretch * np.where(np.isin(range(count), group), each, 1)
                    )
                    if not (error := other.solved(other.layer(size, frequency)).error) < 0.8 * least:
                        break
                    best, least = other, error
                if best is not before:
                    break
        return best

    def probe(self) -> Probe:
        """Of what the outer pieces leave to S."""
        middles, moves = self._inner(self.outer.weights, self.pairs)
        return Probe.of(
            self.task, middles - moves / 2, middles + moves / 2, self.pairs.steps, self.given(self.pairs)
        )

    def given(self, pairs: DrivenPairs) -> np.ndarray:
        """What S depends on besides the state: the drive halfway, and where steps differ, their square."""
        driven = self.task.drive.halfway(pairs.drive, pairs.steps)
        return (
            driven
            if self.task.has_one_step
            else np.column_stack([driven, self._step_factor * pairs.steps**2])
        )

    @cached_property
    def _step_factor(self) -> float:
        return 1 / max(self.pairs.steps.max(), 1.0) ** 2

    def layer(self, size: int, frequency: float) -> Layer:
        arguments = self.task.n + self.given(self.pairs[:1]).shape[1]
        return Layer(
            *random_layer(size, arguments, frequency * self.stretch, self.task.seed, self.task.periodic),
            frequency,
        )

    def directions(self, layer: Layer) -> np.ndarray:
        return layer.frequencies[:, : self.task.n] @ self.outer.form.T

    def solved(self, layer: Layer) -> Solution:
        fitted, held = (
            self._problem(layer, self.outer.weights, each)[:2] for each in (self.pairs, self.held)
        )
        return ridge(fitted, held, self.task.work)._replace(about=layer)

    def best(self, seconds: float, rival: float = math.inf) -> Generator[None, None, Solution]:
        most = most_neurons(self.pairs.starts.size, seconds)
        return (yield from best_layer(lambda *sizes: self.solved(self.layer(*sizes)), most, rival))

    def tuned(self, layer: Layer, seconds: float) -> Generator[None, None, Self]:
        """With the outer weights that leave S least to miss."""
        if not len(self.outer.weights):
            return self
        pairs, outer, size = self.pairs, self.outer, len(layer.phases)
        cost = 2 * factorising(pairs.starts.size + size, size) + 2e-9 * pairs.starts.size * size

        def projected(weights: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
            design, target, stretches = self._problem(layer, weights, pairs)
            self.task.work.spent += cost
            if not np.isfinite(target).all():
                return np.full(1, np.inf), lambda: np.zeros(0)
            penalty = shrinkage * np.linalg.norm(design) * np.eye(size)
            basis, factor = qr(
                np.vstack([design, penalty]), mode="economic", check_finite=False, overwrite_a=True
            )

            def left_over(rows: np.ndarray) -> np.ndarray:
                rows = np.vstack([rows, np.zeros((size, rows.shape[1]))])
                return rows - basis @ (basis.T @ rows)

            def jacobian() -> np.ndarray:
                inner = np.linalg.solve(factor, target @ basis[: len(target)]) if size else np.zeros(0)
                return left_over(self._rows(stretches @ self._by_outer(layer, weights, inner, pairs), pairs))

            return left_over(target[:, None])[:, 0], jacobian

        shrinkage = 1e-9
        weights = yield from least_squares(projected, outer.weights, self.task.work, seconds)
        return replace(self, outer=replace(outer, weights=weights))

    def plan(self, solution: Solution, step: float = 1.0) -> tuple[Plan, np.ndarray]:
        """A map, which is always given the step 1, names its true `step`."""
        task, outer, layer = self.task, self.outer, solution.about
        arguments = [variable(column) for column in range(task.n + task.drive.size)]
        arguments += [] if task.has_one_step else [STEP * STEP * self._step_factor]
        weights = np.tile(len(outer.weights) + np.arange(len(layer.phases))[:, None], task.n)
        rates = Neurons(layer.frequencies, layer.phases, self.directions(layer), weights)(arguments)
        core, clock = (
            Piece(tuple(range(task.n)), tuple(rate * STEP for rate in rates), True),
            task.drive.clock(task.n),
        )
        in_turn = [*outer.before, *clock, core, *clock, *outer.after]
        pieces = tuple(dict.fromkeys(in_turn))
        schedule = [(pieces.index(each), step if each is core else step / 2) for each in in_turn]
        return Plan(pieces, schedule, outer.frame), np.append(outer.weights, solution.weights)

    def _inner(self, weights: np.ndarray, pairs: DrivenPairs) -> tuple[np.ndarray, np.ndarray]:
        """The midpoints and the moves that S is left with."""
        starts, ends = (
            self.outer.entered(weights, pairs.starts, pairs.steps),
            self.outer.before_leaving(weights, pairs.ends, pairs.steps),
        )
        return (starts + ends) / 2, ends - starts

    def _hidden(
        self, layer: Layer, middles: np.ndarray, pairs: DrivenPairs, shift: float = 0.0
    ) -> np.ndarray:
        hidden = sines(np.hstack([middles, self.given(pairs)]), layer.frequencies, layer.phases + shift)
        return hidden * pairs.steps[:, None]

    def _stretches(self, weights: np.ndarray, pairs: DrivenPairs) -> np.ndarray:
        if self.outer.frame or self.outer.after:
            return self.outer.stretches(weights, pairs.ends, pairs.steps)
        return np.eye(self.task.n)[None]

    def _by_inner(
        self, layer: Layer, middles: np.ndarray, stretches: np.ndarray, pairs: DrivenPairs
    ) -> np.ndarray:
        """(N, n, neurons): how the weights of S move the ends."""
        return (stretches @ self.directions(layer).T) * self._hidden(layer, middles, pairs)[:, None]

    def _by_outer(
        self, layer: Layer, weights: np.ndarray, inner: np.ndarray, pairs: DrivenPairs
    ) -> np.ndarray:
        """(N, n, outer weights): how they change what S, with the weights `inner`, leaves of its moves."""
        n, (middles, moves) = self.task.n, self._inner(weights, pairs)
        products = np.einsum("mi,mj->mij", self.directions(layer), layer.frequencies[:, :n]).reshape(
            -1, n * n
        )
        slopes = ((self._hidden(layer, middles, pairs, np.pi / 2) * inner) @ products).reshape(-1, n, n)
        changes = np.empty((len(pairs), n, len(weights)))
        for index, nudge in enumerate(NUDGE * np.eye(len(weights))):
            other_middles, other_moves = self._inner(weights + nudge, pairs)
            changes[..., index] = (
                other_moves - moves - np.einsum("pij,pj->pi", slopes, other_middles - middles)
            )
        self.task.work.spent += len(weights) * (3e-4 + len(pairs) * (3e-7 + 2 * self.outer.step_seconds))
        return np.nan_to_num(changes / NUDGE)

    def _by_form(self, layer: Layer, inner: np.ndarray, pairs: DrivenPairs) -> tuple[np.ndarray, np.ndarray]:
        """The ways in which J may change, and (N, n, ways) what they add to the moves of S."""
        n, form = self.task.n, self.outer.form
        others = sorted(self.free_entries, key=lambda entry: abs(form[entry]))[
            :-1
        ]  # the largest fixes the scale of S
        ways = np.reshape([form_of(n, [entry]) for entry in others], (-1, n, n))
        hidden = self._hidden(layer, self._inner(self.outer.weights, pairs)[0], pairs)
        return ways, np.einsum("kij,pj->pik", ways, (hidden * inner) @ layer.frequencies[:, :n])

    def _problem(
        self, layer: Layer, weights: np.ndarray, pairs: DrivenPairs
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (middles, moves), stretches = self._inner(weights, pairs), self._stretches(weights, pairs)
        design = self._rows(self._by_inner(layer, middles, stretches, pairs), pairs)
        return design, self._rows(stretches @ moves[..., None], pairs)[:, 0], stretches

    def _rows(self, values: np.ndarray, pairs: DrivenPairs) -> np.ndarray:
        if self.task.noise.size:
            values = self.task.whitened(values.swapaxes(0, 1), pairs, range(self.task.n))
        return values.reshape(len(pairs) * self.task.n, values.shape[2])
