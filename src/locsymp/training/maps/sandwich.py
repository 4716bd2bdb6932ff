"""A generating function between other pieces: frame, before, y' = y + h J ∇S(midpoint), after, frame back.

Both ends of every pair are in the data, so for given outer pieces S is one linear solve. The few weights of
the outer pieces are fitted by Levenberg-Marquardt, with S solved for at each step (variable projection).
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import qr

from locsymp.kernels.formulas.formula import STEP, Neurons, variable
from locsymp.kernels.formulas.plan import Piece, Plan
from locsymp.kernels.formulas.runner import NUDGE, Runner
from locsymp.training.auto.ridge import Solution, best_layer, most_neurons, random_layer, ridge, sines
from locsymp.training.auto.task import DrivenPairs, Task, factorising
from locsymp.training.auto.thinning import subset
from locsymp.training.maps.probe import Probe, form_of
from locsymp.training.maps.turns import samples

ROWS = 6000
STALLED = 0.02  # the share of the squares that an iteration must remove


@dataclass(frozen=True, eq=False)
class Outer:
    """The pieces around S, with their weights. `before` and `after` each take half the step."""

    n: int
    form: np.ndarray  # J
    weights: np.ndarray
    frame: tuple[Piece, ...] = ()
    before: tuple[Piece, ...] = ()
    after: tuple[Piece, ...] = ()

    @cached_property
    def _runners(self) -> list[Runner]:
        parts = self.frame, self.before, self.after
        return [
            Runner(Plan(each, [(index, 1.0) for index in range(len(each))]), self.n, self.n) for each in parts
        ]

    def _through(
        self, part: int, weights: np.ndarray, states: np.ndarray, steps: np.ndarray, backward: bool = False
    ) -> np.ndarray:
        runner = self._runners[part]
        return (
            runner.rollout(weights, states, steps[None], backward=backward)[1]
            if runner.plan.pieces
            else states
        )

    def framed(self, weights: np.ndarray, states: np.ndarray) -> np.ndarray:
        return self._through(0, weights, states, np.ones(1))

    def entered(self, weights: np.ndarray, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._through(1, weights, self.framed(weights, starts), steps / 2)

    def unleft(self, weights: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The states that S must reach, for the model to reach `ends`."""
        return self._through(2, weights, self.framed(weights, ends), steps / 2, backward=True)

    def stretches(self, weights: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(N, n, n): how an error of S shows in the data's coordinates, where no frame can shrink it away."""
        inner = self.unleft(weights, ends, steps)
        slopes = np.stack(
            [self.unleft(weights, ends + nudge, steps) - inner for nudge in NUDGE * np.eye(self.n)], axis=2
        )
        is_sound = np.abs(np.linalg.det(slopes / NUDGE)) > 1e-100
        return np.linalg.inv(np.where(is_sound[:, None, None], slopes / NUDGE, np.nan))


class Layer(NamedTuple):
    frequencies: np.ndarray
    phases: np.ndarray
    frequency: float  # typically


@dataclass(frozen=True, eq=False)
class Sandwich:
    task: Task
    pairs: DrivenPairs
    held: DrivenPairs
    outer: Outer
    free_entries: tuple[tuple[int, int], ...] = ()  # of J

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
        best, solution, n = self, self.solved(layer), self.task.n
        for _ in range(5 * (len(self.free_entries) > 1)):
            form, weights = best.outer.form, best.outer.weights
            largest = max(self.free_entries, key=lambda entry: abs(form[entry]))  # it fixes the scale of S
            changes = np.array([form_of(n, [entry]) for entry in self.free_entries if entry != largest])
            problems = []
            for pairs in self.pairs, self.held:
                design, target, stretches = best._problem(layer, weights, pairs)
                hidden = best._hidden(layer, best._inner(weights, pairs)[0], pairs)
                gradients = (hidden * solution.weights) @ layer.frequencies[:, :n]
                by_entry = best._weighted(np.einsum("kij,pj->pik", changes, gradients), stretches, pairs)
                problems.append((np.hstack([by_entry, design]), target))
            step = ridge(problems[0], problems[1], self.task.work, free=len(changes)).weights[: len(changes)]
            other = best.with_form(form + np.tensordot(step, changes, 1))
            before, trial = solution.error, other.solved(layer)
            best, solution = (other, trial) if trial.error < before else (best, solution)
            if not trial.error < 0.9 * before:
                break
        return best

    def with_planes_weighed(self, forms: Sequence[np.ndarray], layer: Layer) -> Self:
        """Each plane of a normal form counts in J by a factor of its own.

        `forms` are guesses at J outside the frame.
        """
        n, outer = self.task.n, self.outer
        planes = tuple((column, column + 1) for column in range(0, n, 2))
        origin = outer.framed(outer.weights, np.vstack([np.zeros(n), NUDGE * np.eye(n)]))
        frame = (origin[1:] - origin[0]).T
        guesses = [
            self.probe().form(list(planes)),
            *((frame @ form @ frame.T) * np.abs(form_of(n, list(planes))) for form in forms),
        ]
        trials = [
            replace(self.with_form(each / np.abs(each).max()), free_entries=planes)
            for each in guesses
            if each.any()
        ]
        return min((each.form_tuned(layer) for each in trials), key=lambda each: each.solved(layer).error)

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
        return Layer(*random_layer(size, arguments, frequency, self.task.seed, self.task.periodic), frequency)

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
                return left_over(self._by_outer(layer, weights, inner, stretches))

            return left_over(target[:, None])[:, 0], jacobian

        shrinkage = 1e-9
        weights = yield from least_squares(projected, outer.weights, self.task, seconds)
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
            self.outer.unleft(weights, pairs.ends, pairs.steps),
        )
        return (starts + ends) / 2, ends - starts

    def _hidden(self, layer: Layer, middles: np.ndarray, pairs: DrivenPairs) -> np.ndarray:
        return (
            sines(np.hstack([middles, self.given(pairs)]), layer.frequencies, layer.phases)
            * pairs.steps[:, None]
        )

    def _problem(
        self, layer: Layer, weights: np.ndarray, pairs: DrivenPairs
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        middles, moves = self._inner(weights, pairs)
        hidden = self._hidden(layer, middles, pairs)
        stretches = (
            self.outer.stretches(weights, pairs.ends, pairs.steps)
            if self.outer.frame or self.outer.after
            else None
        )
        directions = self.directions(layer).T
        design = (
            directions[:, None] * hidden
            if stretches is None
            else (stretches.swapaxes(0, 1) @ directions) * hidden
        )
        return self._rows(design, pairs), self._weighted(moves[..., None], stretches, pairs)[:, 0], stretches

    def _by_outer(
        self, layer: Layer, weights: np.ndarray, inner: np.ndarray, stretches: np.ndarray | None
    ) -> np.ndarray:
        pairs, n = self.pairs, self.task.n
        middles, moves = self._inner(weights, pairs)
        cosines = sines(np.hstack([middles, self.given(pairs)]), layer.frequencies, layer.phases + np.pi / 2)
        outer_products = np.einsum("mi,mj->mij", self.directions(layer), layer.frequencies[:, :n]).reshape(
            -1, n * n
        )
        slopes = ((cosines * inner) @ outer_products).reshape(-1, n, n) * pairs.steps[:, None, None]
        nudged = np.array([self._inner(weights + nudge, pairs) for nudge in NUDGE * np.eye(len(weights))])
        by_middles, by_moves = (
            np.moveaxis((nudged[:, part] - known) / NUDGE, 0, 2)
            for part, known in enumerate((middles, moves))
        )
        self.task.work.spent += len(weights) * (
            1e-4 + len(pairs) * (1e-7 + 2 * sum(each.step_seconds for each in self.outer._runners))
        )
        return np.nan_to_num(self._weighted(by_moves - slopes @ by_middles, stretches, pairs))

    def _weighted(self, errors: np.ndarray, stretches: np.ndarray | None, pairs: DrivenPairs) -> np.ndarray:
        return self._rows((errors if stretches is None else stretches @ errors).swapaxes(0, 1), pairs)

    def _rows(self, by_column: np.ndarray, pairs: DrivenPairs) -> np.ndarray:
        rows = self.task.whitened(by_column, pairs, range(self.task.n))
        return rows.reshape(len(rows) * len(pairs), rows.shape[2])


def least_squares(
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, Callable[[], np.ndarray]]],
    weights: np.ndarray,
    task: Task,
    seconds: float,
) -> Generator[None, None, np.ndarray]:
    """Levenberg-Marquardt for few weights, by the SVD.

    `evaluate` gives the residuals, and a function for their Jacobian.
    """
    (residuals, jacobian), damping, until, slow = evaluate(weights), 1e-2, task.work.spent + seconds, 0
    for _ in range(60):
        if slow >= 3 or task.work.spent > until or task.work.left < 0 or not np.isfinite(residuals).all():
            break
        yield None
        left, values, right = np.linalg.svd(jacobian(), full_matrices=False)
        squares, slopes = residuals @ residuals, values * (residuals @ left)
        for _ in range(6):
            moved = weights - (slopes / (values**2 + damping * squares * 1e3 + 1e-300)) @ right
            trial = evaluate(moved)
            if trial[0] @ trial[0] < squares:
                weights, (residuals, jacobian), damping = moved, trial, damping / 4
                break
            damping *= 8
        else:
            break
        slow = slow + 1 if residuals @ residuals > (1 - STALLED) * squares else 0
    return weights
