"""A system of equations as the rest of the package sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from locsymp.systems import integrate
from locsymp.systems.cache import cached_orbits
from locsymp.systems.drive import Drive
from locsymp.systems.functions import StateFunction


@dataclass(frozen=True, eq=False)
class System:
    """Its functions use the order in which the equations were written; all else is in `data.order`.

    Where there is a drive, its columns follow the n of every state that the methods take and give.
    """

    name: str
    field: StateFunction  # dy/dt; the next state if the kind is map
    kind: str  # flow, map or section; the last two count time in turns
    invariants: dict[str, StateFunction]
    order: np.ndarray  # column i of the data is variable order[i] of the equations
    names: tuple[str, ...]
    geometry: str
    start: np.ndarray | None  # (n,) of the sampled trajectory; None unless there is just one
    test_states: np.ndarray | None  # (k, n)
    drive: Drive
    sampling: Mapping[str, Any]  # the `data` settings, with data.sampling decided

    @property
    def n(self) -> int:
        return len(self.names)

    def as_written(self, states: np.ndarray) -> np.ndarray:
        return _reordered(states, np.argsort(self.order))

    def rates(self, states: np.ndarray) -> np.ndarray:
        """The values of `field` at `states` (k, n)."""
        return _reordered(self.field.at(self.as_written(states)), self.order)

    def invariant(self, name: str, states: np.ndarray) -> np.ndarray:
        """Its values (...) at `states` (..., n)."""
        rows = self.as_written(states).reshape(-1, states.shape[-1])
        return self.invariants[name].at(rows).reshape(states.shape[:-1])

    def orbits(self, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The true states (T, k, n) at `times`, which begin at 0; fewer than T if a solution ends."""
        if self.kind == "map":
            states = _iterated(self.field, self.as_written(starts), len(times))
        else:
            states = cached_orbits(self.field, self.as_written(starts), times * self._time_unit)
        return _reordered(states, self.order)

    def advance(self, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Each of `starts` (k, n) after its own step; NaN if a solution ends."""
        if self.kind == "map":
            with np.errstate(all="ignore"):
                return self.rates(starts)
        ends = integrate.advance(self.field, self.as_written(starts), steps * self._time_unit)
        return _reordered(ends, self.order)

    @property
    def _time_unit(self) -> float:
        return self.drive.period if self.drive.period and self.kind == "section" else 1.0


def _reordered(states: np.ndarray, order: np.ndarray) -> np.ndarray:
    return states[..., np.append(order, np.arange(len(order), states.shape[-1]))]


def _iterated(step: StateFunction, starts: np.ndarray, count: int) -> np.ndarray:
    states = [starts]
    with np.errstate(all="ignore"):
        while len(states) < count and (np.abs(reached := step.at(states[-1])) < 1e100).all():
            states.append(reached)
    return np.array(states)
