"""A generating function between outer pieces, conjugated by a change of coordinates:

    step = frame⁻¹ ∘ after ∘ G ∘ before ∘ frame,    G: u ↦ v = u + h J ∇S((u + v) / 2).

S is a sum of random Fourier features. Both ends of every pair are in the data, so for given outer pieces u
and v are known, and S is one linear solve. The few outer weights are fitted by variable projection: by the
Levenberg-Marquardt method, with S solved for at each trial.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from locsymp.estimation.cost import factorising, gauss_newton, layer_of_sines, stepping
from locsymp.estimation.least_squares import Evaluation, cauchy_weights, differences, least_squares
from locsymp.estimation.likelihood import ROUNDING
from locsymp.estimation.random_features import (
    PAYS,
    Rows,
    Solution,
    best_ridge,
    likeliest,
    merged,
    random_layer,
    ridge,
    sines,
    typical,
)
from locsymp.formulas.formula import STEP, Neurons, variable
from locsymp.formulas.plan import Piece, Plan
from locsymp.search.methods.generating.outer import Outer, inverses
from locsymp.search.methods.generating.sample import NO_ERROR, TURNS, Sample
from locsymp.search.predictor import LOST
from locsymp.search.task import DrivenPairs, Task

VALUES_A_NEURON, LEAST_VALUES = 8, 1500  # more exact ones add little to a fit
LEAST_RIDGE = 1e-7  # of normal equations, which square it


class Layer(NamedTuple):
    frequencies: np.ndarray
    phases: np.ndarray
    frequency: np.ndarray | float  # typically, along each argument


@dataclass(frozen=True, eq=False)
class Conjugation:
    task: Task
    fitted: Sample
    held: Sample
    outer: Outer
    solution: Solution = Solution(np.zeros(0), math.inf)  # noqa: RUF009
    gain: float = 0.0  # the share of the error that the last growth of the layer left

    @classmethod
    def of(cls, task: Task) -> Self:
        return cls(task, *Sample.both(task), Outer(np.eye(task.n), np.zeros(0)))

    @property
    def layer(self) -> Layer:
        return self.solution.about

    @property
    def error(self) -> float:
        """In a step: on the validation pairs, or with a smoother, beyond the noise."""
        share = max(self.fitted.own_error, NO_ERROR) if self.fitted.smoother else 1
        return self.solution.error * math.sqrt(share) + ROUNDING

    @property
    def move(self) -> float:
        """The error of standing still."""
        return float(typical(np.ravel(self.held.pairs.ends - self.held.pairs.starts))) + ROUNDING

    @cached_property
    def step_error(self) -> float:
        """As the judge measures it."""
        misses = np.sqrt(np.mean(self._misses(self.held.thinned(LEAST_VALUES).pairs)[0] ** 2, axis=1))
        return float(np.median(np.fmin(misses, LOST)))

    def with_layer(self, size: int, frequency: np.ndarray | float) -> Self:
        return replace(self, solution=self.solve(size, frequency))

    def solve(self, size: int, frequency: np.ndarray | float) -> Solution:
        layer = self._layer(size, frequency)
        if self.fitted.smoother:
            return likeliest(self._rows(layer, self.fitted), self.task.work)._replace(about=layer)
        fitted, held = (self._rows(layer, self._enough(each, size)) for each in (self.fitted, self.held))
        return ridge(fitted, held, self.task.work)._replace(about=layer)

    def with_large_layer(self, size: int, frequency: np.ndarray | float) -> Generator[None, None, Self]:
        """For exact data a block of pairs at a time, and with a ridge near the present one."""
        if self.fitted.smoother:
            return self.with_layer(size, frequency)
        work, layer, sample = self.task.work, self._layer(size, frequency), self._enough(self.fitted, size)
        factor, blocks = np.zeros((size + 1,) * 2, order="F"), 1 + sample.pairs.starts.size // LEAST_VALUES
        for rows in np.array_split(np.arange(len(sample.pairs)), blocks):
            design, target = self._rows(layer, sample[rows])
            factor = merged(factor, np.column_stack([design, target]))
            work.spent += factorising(*design.shape)
            yield None
            if work.left < 0:
                return self
        solution = best_ridge(factor, self._rows(layer, self.held), work, near=self.solution.ridge)
        return replace(self, solution=solution._replace(about=layer))

    def tuned(self, seconds: float) -> Generator[None, None, Self]:
        """With the outer weights and the form that leave the layer least to miss."""
        count, layer, size = len(self.outer.weights) + len(self.outer.form_directions), self.layer, self.size
        sample, shrinkage = self._enough(self.fitted, size), max(self.solution.ridge, LEAST_RIDGE)
        if not count or self.task.work.left < 0 or 4 * gauss_newton(sample.pairs.starts.size, size) > seconds:
            return self

        def projected(change: np.ndarray) -> Evaluation:
            other = replace(self, outer=self.outer.changed(change))
            design, target = other._rows(layer, sample)
            self.task.work.spent += gauss_newton(*design.shape)
            gram = design.T @ design
            if not np.isfinite(gram.trace() + target @ target):
                return np.full(1, np.inf), lambda: np.zeros(0)
            penalty = shrinkage * math.sqrt(gram.trace()) or 1.0
            factor = cho_factor(gram + penalty**2 * np.eye(size))

            def left_over(columns: np.ndarray) -> np.ndarray:
                weights = cho_solve(factor, design.T @ columns, check_finite=False)
                return np.concatenate([columns - design @ weights, -penalty * weights])

            def jacobian() -> np.ndarray:
                slopes = other._by_outer(layer, cho_solve(factor, target @ design), sample.pairs)
                return left_over(sample.rows(slopes, np.zeros(slopes.shape[:2]))[0])

            return left_over(target), jacobian

        change = yield from least_squares(projected, np.zeros(count), self.task.work, seconds)
        other = replace(self, outer=self.outer.changed(change)).with_layer(size, layer.frequency)
        return (yield from (other if PAYS * other.error <= self.error else self).denoised())

    def reweighted(self) -> Self:
        misses = np.linalg.norm(self._misses(self.fitted.pairs)[0], axis=1)
        return replace(self, fitted=replace(self.fitted, weights=cauchy_weights(misses, 1)))

    def with_smoother(self) -> Self:
        return replace(self, fitted=Sample.both(self.task, is_noisy=True)[0].smoothed(self._misses))

    def denoised(self) -> Generator[None, None, Self]:
        """The states and the weights in turn, while the model's own error halves."""
        best = self
        for _ in range(TURNS if self.fitted.smoother else 0):
            yield None
            before, best = best.fitted.own_error, replace(best, fitted=best.fitted.smoothed(best._misses))
            if self.task.work.left < 0:
                break
            best = best.with_layer(self.size, self.layer.frequency)
            if not NO_ERROR < best.fitted.own_error < before / 2:
                break
        return best

    def plan(self, step: float = 1.0) -> tuple[Plan, np.ndarray]:
        """A map, which is always given the step 1, names its true `step`."""
        task, outer, layer = self.task, self.outer, self.layer
        arguments = [variable(column) for column in range(task.n + task.drive.size)]
        arguments += [] if task.has_one_step else [STEP * STEP * self._step_factor]
        weights = np.tile(len(outer.weights) + np.arange(self.size)[:, None], task.n)
        rates = Neurons(layer.frequencies, layer.phases, self._directions(layer), weights)(arguments)
        core = Piece(tuple(range(task.n)), tuple(rate * STEP for rate in rates), True)
        clock = task.drive.clock(task.n)
        in_turn = [*outer.before, *clock, core, *clock, *outer.after]
        pieces = tuple(dict.fromkeys(in_turn))
        schedule = [(pieces.index(each), step if each is core else step / 2) for each in in_turn]
        return Plan(pieces, schedule, outer.frame), np.append(outer.weights, self.solution.weights)

    @property
    def size(self) -> int:
        return len(self.solution.weights)

    @property
    def arguments(self) -> int:
        """Of S: the state, the drive halfway, and where steps differ, their square."""
        return self.task.n + self.task.drive.size + (not self.task.has_one_step)

    def inner(self, pairs: DrivenPairs) -> tuple[np.ndarray, np.ndarray]:
        """u and v."""
        self.task.work.spent += stepping(2, len(pairs), self.outer.step_seconds)
        return self.outer.inner_starts(pairs.starts, pairs.steps), self.outer.inner_ends(
            pairs.ends, pairs.steps
        )

    @cached_property
    def _step_factor(self) -> float:
        return 1 / max(self.task.train.steps.max(), 1.0) ** 2

    def _layer(self, size: int, frequency: np.ndarray | float) -> Layer:
        return Layer(
            *random_layer(size, self.arguments, frequency, self.task.seed, self.task.periodic), frequency
        )

    def _enough(self, sample: Sample, size: int) -> Sample:
        return sample.thinned(max(LEAST_VALUES, VALUES_A_NEURON * size))

    def _directions(self, layer: Layer) -> np.ndarray:
        return layer.frequencies[:, : self.task.n] @ self.outer.form.T

    def _features(
        self, layer: Layer, middles: np.ndarray, pairs: DrivenPairs, shift: float = 0.0
    ) -> np.ndarray:
        self.task.work.spent += layer_of_sines(len(pairs), len(layer.phases))
        given = [middles, self.task.drive.halfway(pairs.drive, pairs.steps)]
        given += [] if self.task.has_one_step else [self._step_factor * pairs.steps**2]
        return sines(np.column_stack(given), layer.frequencies, layer.phases + shift) * pairs.steps[:, None]

    def _half_slopes(
        self, layer: Layer, weights: np.ndarray, middles: np.ndarray, pairs: DrivenPairs
    ) -> np.ndarray:
        """(N, n, n), of G's move by u, or by v."""
        n = self.task.n
        products = self._directions(layer)[:, :, None] * layer.frequencies[:, None, :n] / 2
        return np.tensordot(self._features(layer, middles, pairs, np.pi / 2) * weights, products, 1)

    def _stretches(self, pairs: DrivenPairs, is_smoothed: bool) -> np.ndarray:
        """(N, n, n): how the residuals of G move the ends. Only the smoother needs G's own part in that."""
        stretches = self.outer.stretches(pairs.ends, pairs.steps)
        if not (is_smoothed and self.size):
            return stretches
        half = self._half_slopes(self.layer, self.solution.weights, np.mean(self.inner(pairs), axis=0), pairs)
        return stretches @ inverses(np.eye(self.task.n) - half)

    def _rows(self, layer: Layer, sample: Sample) -> Rows:
        pairs = sample.pairs
        (starts, ends), stretches = self.inner(pairs), self._stretches(pairs, bool(sample.smoother))
        slopes = (stretches @ self._directions(layer).T) * self._features(layer, (starts + ends) / 2, pairs)[
            :, None
        ]
        return sample.rows(slopes, (stretches @ (ends - starts)[..., None])[..., 0])

    def _misses(self, pairs: DrivenPairs) -> tuple[np.ndarray, np.ndarray]:
        (starts, ends), stretches, layer = self.inner(pairs), self._stretches(pairs, True), self.layer
        middles, weights = (starts + ends) / 2, self.solution.weights
        moves = (self._features(layer, middles, pairs) * weights) @ self._directions(layer)
        by_start = differences(partial(self.outer.inner_starts, steps=pairs.steps), pairs.starts)
        onward = np.eye(self.task.n) + self._half_slopes(layer, weights, middles, pairs)
        return (stretches @ (ends - starts - moves)[..., None])[..., 0], stretches @ onward @ by_start

    def _by_outer(self, layer: Layer, weights: np.ndarray, pairs: DrivenPairs) -> np.ndarray:
        """(N, n, k): the misses by a change of the outer pieces, if S has the `weights`."""
        outer, middles = self.outer, np.mean(self.inner(pairs), axis=0)
        half, identity = self._half_slopes(layer, weights, middles, pairs), np.eye(self.task.n)
        by_starts, by_ends = differences(
            lambda each: np.array(replace(self, outer=replace(outer, weights=each)).inner(pairs)),
            outer.weights,
        )
        gradients = (self._features(layer, middles, pairs) * weights) @ layer.frequencies[:, : self.task.n]
        by_form = np.einsum("kij,pj->pik", outer.form_directions, gradients)
        residuals = np.dstack([(identity - half) @ by_ends - (identity + half) @ by_starts, -by_form])
        return self._stretches(pairs, bool(self.fitted.smoother)) @ residuals
