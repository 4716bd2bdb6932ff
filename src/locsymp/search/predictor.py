"""Any model, as the judge sees it: a way to roll states out in the task's units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from torch.nn.utils import parameters_to_vector

from locsymp.backends.interface import Backend
from locsymp.backends.torch_backend import TorchBackend
from locsymp.data.scaling import Scaling
from locsymp.data.wrapping import wrapped
from locsymp.estimation import cost
from locsymp.estimation.likelihood import Smoother, Variances, followed
from locsymp.estimation.record import Record
from locsymp.estimation.thinning import subset
from locsymp.formulas.runner import NUDGE
from locsymp.kernels.machine import Machine
from locsymp.models.composition import Composition
from locsymp.networks.network import Network, conditioned
from locsymp.search.residuals import RECURS, Residuals
from locsymp.search.task import FEW, DrivenPairs, Task

ROWS_AT_ONCE = 16384
PAIRS_FOR_NOISE = 3000
SECONDS = 0.3  # that estimating the noise may cost
EXACT = 1e-9  # no error below it is worth more weights, or more work
LOST = 100.0  # the error of a rollout that blew up
LARGEST_NOISE, LARGEST_IN_A_MAP = 0.5, 0.1  # of the data's spread


@dataclass(frozen=True, eq=False)
class EstimatedPairs(DrivenPairs):
    """Their starts are estimates, so do not show which pairs continue each other."""

    joins: np.ndarray = field(kw_only=True)

    def continues(self) -> np.ndarray:
        return np.append(False, self.joins[1:])


@dataclass(eq=False)
class Predictor:
    task: Task
    network: Network
    scaling: Scaling
    _smoothers: dict[DrivenPairs, Smoother] = field(default_factory=dict)

    @cached_property
    def backend(self) -> Backend:
        if isinstance(self.network, Composition):
            return self.network.runner
        program, dtype = self.network.program, np.dtype("float64")
        return Machine(program, dtype) if program else TorchBackend(self.network, dtype, "cpu")

    @cached_property
    def theta(self) -> np.ndarray:
        return parameters_to_vector(self.network.parameters()).numpy(force=True)

    @cached_property
    def step_seconds(self) -> float:
        return self.backend.step_seconds

    @cached_property
    def is_sparse(self) -> bool:
        """Whether it has a few terms and no neurons, and so may be trusted far from the data."""
        return isinstance(self.network, Composition) and not self.network.plan.has_neurons

    def rollout(
        self, starts: np.ndarray, steps: np.ndarray, drive: np.ndarray, repeats: int = 1
    ) -> np.ndarray:
        """(T, N, n), without the starts."""
        theirs, ours = self.scaling, self.task.scaling
        stretch, shift = ours.scale / theirs.scale, (ours.offset - theirs.offset) / theirs.scale
        roll: Callable[..., np.ndarray] = partial(self.backend.rollout, self.theta)
        if self.network.conditions:
            roll = partial(conditioned, roll, self.task.drive.conditions_in(drive, steps, repeats))
        elif drive.shape[-1]:
            roll = partial(roll, drive=drive)
        steps = (
            steps * (ours.time_scale / theirs.time_scale) if self.network.takes_step else np.ones_like(steps)
        )
        self.task.work.spent += self.step_seconds * len(steps) * repeats * max(len(starts), 16)
        return (roll(starts * stretch + shift, steps, repeats)[1:] - shift) / stretch

    def step(self, pairs: DrivenPairs, starts: np.ndarray | None = None) -> np.ndarray:
        return self.rollout(pairs.starts if starts is None else starts, pairs.steps[None], pairs.drive[None])[
            0
        ]

    def apart(self, states: np.ndarray, others: np.ndarray) -> np.ndarray:
        return wrapped(states - others, dict.fromkeys(self.task.data.angles, math.tau))

    def errors(self, pairs: DrivenPairs) -> np.ndarray:
        parts = (pairs[first : first + ROWS_AT_ONCE] for first in range(0, len(pairs), ROWS_AT_ONCE))
        return np.vstack([self.apart(part.ends, self.step(part)) for part in parts])

    @cached_property
    def step_error(self) -> float:
        """Of a typical validation pair."""
        errors = self.errors(subset(self.task.validation, 500))
        return float(np.median(np.fmin(np.sqrt(np.mean(errors**2, axis=1)), LOST)))

    def losses(self, most: int | None = None) -> list[float]:
        """The paper's, in the user's units, on the training and the validation pairs or about `most` of
        each.
        """
        both = (subset(pairs, most or len(pairs)) for pairs in (self.task.train, self.task.validation))
        return [
            float(np.mean(np.sum((self.errors(pairs) * self.task.scaling.scale) ** 2, axis=1)))
            for pairs in both
        ]

    @cached_property
    def residuals(self) -> Residuals:
        pairs = subset(self.task.train, PAIRS_FOR_NOISE)
        return Residuals(self.task, pairs, self.errors(pairs))

    def smoother(self, pairs: DrivenPairs) -> Smoother:
        """The likelihood of as many of the training or validation `pairs` as it can afford."""
        if pairs not in self._smoothers:
            task, record = self.task, self.task.record(pairs)
            a_row = 30 * cost.filtering(1, task.n, 0) + 4 * task.n * self.step_seconds
            rows = record.stretches(min(SECONDS / a_row, PAIRS_FOR_NOISE))
            record, states = record[rows], Record.of(replace(pairs, seen=None)).values[rows]
            steps, following = (
                np.where(record.steps, record.steps, task.step)[None],
                np.roll(states, -1, axis=0),
            )

            def step(states: np.ndarray) -> np.ndarray:
                return following + self.apart(self.rollout(states, steps, record.drive[None])[0], following)

            misses = np.nan_to_num(step(states) - following, nan=1, posinf=1, neginf=1)[record.steps != 0]
            squares = np.mean(np.clip(misses, -1, 1) ** 2, axis=0) if len(misses) else 1.0
            smoother = followed(record, step, states, Variances.guess(record, squares / 2, squares / 10))
            # Correlated noise doubles the filter's state, and so with many variables costs eightfold.
            is_final = smoother.errors_are_noise or (task.n > FEW and task.work.left < 0)
            self._smoothers[pairs] = smoother if is_final else smoother.with_correlation()
            task.work.spent += 30 * cost.filtering(len(record), task.n, 0)
        return self._smoothers[pairs]

    def denoised(self, pairs: DrivenPairs) -> tuple[DrivenPairs, np.ndarray]:
        """The smoother's pairs, from its estimates to what was recorded; and errors that those may have."""
        smoother = self.smoother(pairs)
        record, states = smoother.record, smoother.states
        firsts, seconds = np.flatnonzero(record.steps != 0), np.flatnonzero(~record.begins)
        if not len(firsts) or not np.isfinite(states).all():
            return pairs, 0 * pairs.starts
        ends = np.where(record.seen, record.values, states)[seconds]
        found = EstimatedPairs(
            states[firsts],
            ends,
            record.steps[firsts],
            drive=record.drive[firsts],
            joins=~record.begins[firsts],
        )
        return found, smoother.drawn_errors(np.random.default_rng(0))[firsts]

    @cached_property
    def noise(self) -> np.ndarray:
        """Of each column of the training data, if the likelihood needs any beside the model's own error."""
        if self.task.has_lone_pairs:
            return self.residuals.scatter
        smoother, residuals = self.smoother(self.task.train), self.residuals
        noise = np.sqrt(smoother.noise.mean(axis=0)) * smoother.record.seen.any(axis=0)
        level = np.sqrt(np.mean(noise**2))
        if self.task.is_map:  # the errors of a wrong map can jump back and forth as noise does
            return noise * (level < LARGEST_IN_A_MAP and residuals.recurrence < RECURS and smoother.has_noise)
        return noise * (EXACT < level < LARGEST_NOISE and smoother.has_noise)

    @property
    def loses_volume(self) -> bool:
        return bool(self.volume_changes.mean() < EXACT - np.abs(self.volume_changes).mean() / 3)

    @cached_property
    def volume_changes(self) -> np.ndarray:
        """The logarithm of a step's determinant, at some training states."""
        pairs = self.task.train.spaced(200)
        slopes = [
            self.step(pairs, pairs.starts + each) - self.step(pairs, pairs.starts - each)
            for each in 100 * NUDGE * np.eye(self.task.n)
        ]
        return np.nan_to_num(
            np.linalg.slogdet(np.stack(slopes, axis=2) / (200 * NUDGE))[1], nan=0, posinf=0, neginf=0
        )
