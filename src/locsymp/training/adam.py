"""Full-batch Adam on either back end."""

from typing import Any

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.kernels.adam import update
from locsymp.kernels.machine import Machine
from locsymp.training.trainee import SAMPLES_A_BLOCK, Trainee
from locsymp.training.workers import even_slices, in_order

SECONDS_A_BLOCK = 0.25


class Adam:
    """Epochs of Adam on `pairs`, at a rate that decays exponentially from `rates[0]` to `rates[1]`."""

    def __init__(self, trainee: Trainee, pairs: Pairs, epochs: int, rates: tuple[float, float]) -> None:
        self.backend: Any = trainee.backend
        self.epochs, self.rates = epochs, rates
        # Averaged over components too, as in the paper's own runs. It matters once gradients fall below
        # Adam's epsilon: with the plain sum, advection at its constant rate keeps bursting out of the minimum.
        self.weight = 1 / pairs.ends.size
        compiled = isinstance(self.backend, Machine)
        parts = map(pairs.__getitem__, even_slices(len(pairs), SAMPLES_A_BLOCK if compiled else len(pairs)))
        self.batches = [self.backend.pack(part.starts, part.ends, trainee.steps_of(part)) for part in parts]
        # A rough cost, not a clock, sizes the blocks, so that every run logs the same epochs.
        size = len(trainee.initial_weights)
        self.seconds = self.backend.gradient_seconds(size, len(pairs))
        self.longest_block = max(1, int(SECONDS_A_BLOCK / self.seconds))

    def run(
        self, theta: np.ndarray, moments: np.ndarray, first: int, last: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights and the moments (2, P) after the epochs from `first` up to `last`."""
        theta, moments = theta.astype(self.backend.dtype), moments.astype(self.backend.dtype)
        rates = self.rates[0] * (self.rates[1] / self.rates[0]) ** (np.arange(first, last) / self.epochs)
        if len(self.batches) == 1:
            self.backend.adam(theta, moments, self.batches[0], self.weight, first, rates)
        else:
            for epoch, rate in enumerate(rates, first + 1):
                parts = in_order(lambda batch: self.backend.gradient(theta, batch, self.weight), self.batches)
                update(theta, sum(parts), moments[0], moments[1], epoch, rate)
        return theta, moments
