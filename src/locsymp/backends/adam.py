"""Adam on either back end."""

import math
from typing import Any

import numpy as np

from locsymp.backends.trainee import SAMPLES_A_BLOCK, Trainee, widened
from locsymp.backends.workers import even_slices, in_lockstep
from locsymp.data.dataset import Pairs
from locsymp.kernels.adam import update
from locsymp.kernels.machine import Machine

SECONDS_A_BLOCK = 0.25
RECORDS_A_DECADE = 10
MINIBATCH = 256


class Adam:
    """Epochs of Adam on `pairs`, at a rate that decays exponentially from `rates[0]` to `rates[1]`.

    An epoch is one update on all the pairs. If those would take more than about `seconds`, it is an
    update on one minibatch, and there are only as many as fit.
    """

    def __init__(
        self,
        trainee: Trainee,
        pairs: Pairs,
        epochs: int,
        rates: tuple[float, float],
        seconds: float = math.inf,
    ) -> None:
        self.backend = trainee.backend
        size = len(trainee.initial_weights)
        self.takes_turns = epochs * self.backend.gradient_seconds(size, len(pairs)) > seconds
        if self.takes_turns:
            pairs = pairs[np.random.default_rng(0).permutation(len(pairs))]
            most = MINIBATCH
        else:
            most = SAMPLES_A_BLOCK if isinstance(self.backend, Machine) else len(pairs)
        parts = map(pairs.__getitem__, even_slices(len(pairs), most))
        self.batches = [
            self.backend.pack(widened(part.starts, part), widened(part.ends, part), trainee.steps_of(part))
            for part in parts
        ]
        samples = len(pairs) // len(self.batches) if self.takes_turns else len(pairs)
        # A rough cost, not a clock, sizes the work, so that every run takes and logs the same epochs.
        self.epoch_seconds = self.backend.gradient_seconds(size, samples)
        self.epochs, self.rates = max(1, int(min(epochs, seconds / self.epoch_seconds))), rates
        # Averaged over components too, as in the paper's own runs. It matters once gradients fall below
        # Adam's epsilon: with the plain sum, advection keeps bursting out of the minimum.
        self.weight = 1 / (samples * pairs.ends.shape[1])

    def block_end(self, first: int) -> int:
        """Blocks grow geometrically, so that the curves show the early epochs on a log axis."""
        length = min(
            math.ceil(first * (10 ** (1 / RECORDS_A_DECADE) - 1)), int(SECONDS_A_BLOCK / self.epoch_seconds)
        )
        return min(first + max(length, 1), self.epochs)

    def run(
        self, theta: np.ndarray, moments: np.ndarray, first: int, last: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights and the moments (2, P) after the epochs from `first` up to `last`."""
        theta, moments = theta.astype(self.backend.dtype), moments.astype(self.backend.dtype)
        rates = self.rates[0] * (self.rates[1] / self.rates[0]) ** (np.arange(first, last) / self.epochs)
        if len(self.batches) == 1:
            self.backend.adam(theta, moments, self.batches[0], self.weight, first, rates)
            return theta, moments
        schedule = enumerate(rates, first + 1)

        def gradient(batch: Any) -> np.ndarray:
            return self.backend.gradient(theta, batch, self.weight)

        def descend(gradients: list[np.ndarray]) -> None:
            update(theta, sum(gradients), moments[0], moments[1], *next(schedule))

        if self.takes_turns:
            for epoch in range(first, last):
                descend([gradient(self.batches[epoch % len(self.batches)])])
        else:
            in_lockstep(gradient, self.batches, descend, len(rates))
        return theta, moments
