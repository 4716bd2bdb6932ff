"""Any model, as the judge sees it: a way to roll states out in the task's units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from torch.nn.utils import parameters_to_vector

from locsymp.backends.interface import Backend
from locsymp.backends.torch_backend import TorchBackend
from locsymp.data.scaling import Scaling
from locsymp.data.wrapping import wrapped
from locsymp.estimation.thinning import subset
from locsymp.formulas.runner import NUDGE
from locsymp.kernels.machine import Machine
from locsymp.models.composition import Composition
from locsymp.networks.network import Network, conditioned
from locsymp.search.residuals import RECURS, Residuals
from locsymp.search.task import DrivenPairs, Task

ROWS_AT_ONCE = 16384
PAIRS_FOR_NOISE = 3000
LARGEST_NOISE, LARGEST_IN_A_MAP = 0.5, 0.1  # of the data's spread


@dataclass(eq=False)
class Predictor:
    task: Task
    network: Network
    scaling: Scaling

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

    @cached_property
    def noise(self) -> np.ndarray:
        """Of each column.

        A sample's noise is the error of one step, and returns reversed in that of the next.
        """
        pairs = subset(self.task.train, PAIRS_FOR_NOISE)
        later = np.flatnonzero(pairs.continues())
        if len(later) < 20:
            return np.zeros(self.task.n)
        reached, following = self.step(pairs), pairs[later]
        errors = self.apart(pairs.ends, reached)
        carried = self.apart(reached[later], self.step(following, following.starts - errors[later - 1]))
        products = np.nan_to_num(-errors[later] * carried)
        variances = np.where(
            products.mean(axis=0) > 2 * products.std(axis=0) / math.sqrt(len(later)), products.mean(axis=0), 0
        )
        # The step spreads each column's noise over the others, and may stretch it.
        nudges = np.sqrt(variances) * np.random.default_rng(0).standard_normal(following.starts.shape)
        stretched = np.mean(
            np.nan_to_num(self.apart(self.step(following, following.starts + nudges), reached[later])) ** 2,
            axis=0,
        )
        noise = np.nan_to_num(variances / np.sqrt(np.maximum(stretched, variances) + 1e-300))
        level = np.sqrt(np.mean(noise**2))
        if self.task.is_map:  # the errors of a wrong map can jump back and forth as noise does
            return noise * (0 < level < LARGEST_IN_A_MAP and self.residuals.recurrence < RECURS)
        return noise * (level < LARGEST_NOISE)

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
