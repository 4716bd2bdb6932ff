"""The exact states of a sample: on one trajectory, on several orbits, or scattered.

All pairs share one clock, on which each trajectory begins where the one before it ends. So each meets
another stretch of the controls, and another phase of a forcing.
"""

import math

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.errors import InputError, whole_number
from locsymp.systems.regions import scatter
from locsymp.systems.settings import MOST_NUMBERS, step_range
from locsymp.systems.system import System

# Apart from each other, and from the noise and the weights of the same seed.
_STEP_STREAM, _INPUT_STREAM, _TEST_STREAM = 7002, 7003, 7004


def elapsed(steps: np.ndarray) -> np.ndarray:
    """The times from 0 that `steps` lead to. Summing only the departures from the first avoids drift."""
    return steps[0] * np.arange(len(steps) + 1) + np.append(0.0, np.cumsum(steps - steps[0]))


class ExactSample:
    """Its states are followed by the columns of the system's drive."""

    def __init__(self, system: System) -> None:
        self.system, data = system, system.sampling
        self.N, self.M = whole_number("data.N", data["N"]), whole_number("data.M", data["M"])
        self.seed, count = whole_number("data.seed", data["seed"], 0), self.N + self.M
        if count * system.n > MOST_NUMBERS:
            raise InputError(
                f"data.N and data.M may add up to {MOST_NUMBERS // system.n:,} at most. Lower them."
            )
        self.is_scattered = data["sampling"] == "scattered"
        self.length = 1 if self.is_scattered else count  # of a trajectory, in steps
        if data["sampling"] == "orbits":
            self.length = math.ceil(self.N / whole_number("data.orbits", data.get("orbits")))
        # Orbits are solved together, so all take the same steps.
        self.steps = self._random(_STEP_STREAM).uniform(
            *step_range(data), count if self.is_scattered else self.length
        )

    def pairs(self) -> tuple[Pairs, Pairs]:
        """For training and for validation."""
        starts, training = self.starts()
        pairs = self._scattered(starts) if self.is_scattered else self._along(starts)
        first = training * self.length if self.system.start is None else self.N
        return pairs[: self.N], pairs[first : first + self.M]

    def starts(self) -> tuple[np.ndarray, int]:
        """The first state of each trajectory, and how many of them training takes."""
        system = self.system
        if system.start is not None:
            return self._driven(system.start[None], np.zeros(1), _INPUT_STREAM), 1
        training, validation = math.ceil(self.N / self.length), math.ceil(self.M / self.length)
        states = scatter(system.sampling["region"], system.n, training, validation, self.seed)
        times = elapsed(self.steps)[:-1] if self.is_scattered else self.steps.sum() * np.arange(len(states))
        return self._driven(states[:, system.order], times, _INPUT_STREAM), training

    def test_starts(self) -> np.ndarray:
        """The system's test states at time 0, or else the first validation state."""
        if (states := self.system.test_states) is not None:
            return self._driven(states, np.zeros(len(states)), _TEST_STREAM)
        if self.system.start is not None:
            return self.pairs()[1].starts[:1]
        starts, training = self.starts()
        return starts[training : training + 1]

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    def _driven(self, states: np.ndarray, times: np.ndarray, stream: int) -> np.ndarray:
        times = times * (self.system.kind != "section")  # every turn begins in the same plane
        return np.hstack([states, self.system.drive.draw(times, self._random(stream))])

    def _scattered(self, starts: np.ndarray) -> Pairs:
        ends = self.system.advance(starts, self.steps)
        if not np.isfinite(ends).all():
            raise InputError(
                f"Some solutions of {self.system.name} from data.region cannot be followed for a step: the "
                "field is singular, stiff or undefined there. Shrink data.region or data.tau."
            )
        return Pairs(starts, ends, self.steps)

    def _along(self, starts: np.ndarray) -> Pairs:
        times = elapsed(self.steps)
        states = self.system.orbits(starts, times).swapaxes(0, 1)
        if states.shape[1] < len(times):
            which, key = ("A", "data.region") if self.system.start is None else ("The", "data.start")
            raise InputError(
                f"{which} solution of {self.system.name} from {key} cannot be followed beyond t = "
                f"{times[states.shape[1] - 1]:.4g} of {times[-1]:.4g}: the field is singular, stiff or "
                f"undefined there. Choose another {key}, or lower data.N, data.M or data.tau."
            )
        before, after = np.concatenate(states[:, :-1]), np.concatenate(states[:, 1:])
        return Pairs(before, after, np.tile(self.steps, len(starts)))
