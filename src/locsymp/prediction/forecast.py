"""A rollout of any length, computed a block at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from locsymp.errors import TrustWarning
from locsymp.networks.model import Model

BLOCK = 2**20  # numbers


@dataclass(frozen=True, eq=False)
class Forecast:
    model: Model
    start: np.ndarray  # (n,) or (B, n)
    start_time: float
    h: float  # negative to go backward
    steps: int
    every: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.steps // self.every + 1, *self.start.shape)

    def times(self, first: int, count: int) -> np.ndarray:
        """The times of some of the states that are kept."""
        return self.start_time + self.h * (self.every * np.arange(first, first + count))

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The times (T,) and the states (T, ..., n) that are kept."""
        state, done, kept, is_finite = self.start, 0, 0, True
        while done < self.steps:
            count = min(self.steps - done, max(1, BLOCK // state.size))
            states = self._rollout(state, count)
            finite = np.isfinite(states).reshape(len(states), -1).all(axis=1)
            if is_finite and not finite.all():
                is_finite, when = False, self.start_time + self.h * (done + finite.argmin())
                message = (
                    f"The prediction blows up: it is not finite from {self.model.time_name} = {when:.6g}."
                )
                warnings.warn(message, TrustWarning, stacklevel=2)
            block = states[kept * self.every - done :: self.every]
            if len(block):
                yield self.times(kept, len(block)), block
            state, done, kept = states[-1], done + count, kept + len(block)

    def _rollout(self, state: np.ndarray, count: int) -> np.ndarray:
        network = self.model.network
        if self.h > 0 or network.is_symmetric or not network.takes_step:
            return self.model.rollout(state, count, self.h)
        # Here the step -h would undo the step h only approximately.
        states = [state]
        for _ in range(count):
            states.append(self.model.inverse(states[-1], -self.h))
        return np.array(states)
