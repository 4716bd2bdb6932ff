"""A prediction of any length, computed a block at a time."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from locsymp.errors import TrustWarning
from locsymp.models.model import Model
from locsymp.models.signal import Signal
from locsymp.models.timeline import walk

BLOCK = 2**20  # numbers

Blocks = Iterator[tuple[np.ndarray, np.ndarray]]  # times (T,) and states (T, ..., n)


@dataclass(frozen=True, eq=False)
class Forecast(ABC):
    model: Model
    start: np.ndarray  # (n,) or (B, n)
    start_time: float
    inputs: Signal | np.ndarray | None

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length, *self.start.shape)

    @property
    @abstractmethod
    def length(self) -> int:
        """How many times are kept."""

    @abstractmethod
    def times(self, first: int, count: int) -> np.ndarray:
        """Some of the times that are kept."""

    @abstractmethod
    def blocks(self) -> Blocks:
        """What is kept."""

    def beginning(self, starts: int, steps: int) -> Self | None:
        """That of the first so many `starts`, for at most so many `steps`, if anything is kept by then."""
        if self.start.ndim == 1:
            return self._until(steps)
        is_each_its_own = isinstance(self.inputs, np.ndarray) and self.inputs.ndim == 2
        inputs = self.inputs[:starts] if is_each_its_own else self.inputs  # type: ignore[index]
        return replace(self, start=self.start[:starts], inputs=inputs)._until(steps)

    @abstractmethod
    def _until(self, steps: int) -> Self | None: ...

    def _is_finite(self, times: np.ndarray, states: np.ndarray) -> bool:
        """Warns if not."""
        lost = times[~np.isfinite(states).reshape(len(states), -1).all(axis=1)]
        if len(lost):
            when = lost[np.abs(lost - self.start_time).argmin()]
            message = f"The prediction blows up: it is not finite from {self.model.time_name} = {when:.6g}."
            warnings.warn(message, TrustWarning, stacklevel=3)
        return not len(lost)


@dataclass(frozen=True, eq=False)
class Rollout(Forecast):
    h: float  # negative to go backward
    steps: int
    every: int

    def __post_init__(self) -> None:
        if isinstance(self.inputs, Signal):
            self.inputs.require(self.start_time, self.start_time + self.h * self.steps)

    @property
    def length(self) -> int:
        return self.steps // self.every + 1

    def times(self, first: int, count: int) -> np.ndarray:
        return self.start_time + self.h * (self.every * np.arange(first, first + count))

    def _until(self, steps: int) -> Self | None:
        steps = min(self.steps, steps - steps % self.every)
        return replace(self, steps=steps) if steps else None

    def blocks(self) -> Blocks:
        state, done, kept, is_finite = self.start, 0, 0, True
        while done < self.steps:
            count = min(self.steps - done, max(1, BLOCK // state.size))
            times = self.start_time + self.h * np.arange(done, done + count + 1)
            states = walk(self.model, torch.tensor(state), count, self.h, self.inputs, times[0]).numpy()
            is_finite = is_finite and self._is_finite(times, states)
            block = states[kept * self.every - done :: self.every]
            if len(block):
                yield self.times(kept, len(block)), block
            state, done, kept = states[-1], done + count, kept + len(block)


@dataclass(frozen=True, eq=False)
class Timetable(Forecast):
    wanted: np.ndarray

    @property
    def length(self) -> int:
        return len(self.wanted)

    def times(self, first: int, count: int) -> np.ndarray:
        return self.wanted[first : first + count]

    def _until(self, steps: int) -> Self | None:
        near = self.wanted[np.abs(self.wanted - self.start_time) <= steps * (self.model.tau or 1)]
        return replace(self, wanted=near) if len(near) else None

    def blocks(self) -> Blocks:
        states = self.model.at(self.start, self.wanted, inputs=self.inputs, start_time=self.start_time)
        self._is_finite(self.wanted, states)
        yield self.wanted, states
