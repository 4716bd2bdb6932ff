"""A system of equations as the rest of the package sees it."""

from dataclasses import dataclass

import numpy as np

from locsymp.systems import integrate
from locsymp.systems.cache import cached_orbits
from locsymp.systems.functions import StateFunction


@dataclass(frozen=True, eq=False)
class System:
    """Its functions use the order in which the equations were written; all else is in `data.order`."""

    name: str
    field: StateFunction
    invariants: dict[str, StateFunction]
    order: np.ndarray  # column i of the data is variable order[i] of the equations
    names: tuple[str, ...]
    geometry: str
    start: np.ndarray | None  # (n,) of the sampled trajectory; None for scattered data
    test_states: np.ndarray | None  # (k, n)

    @property
    def n(self) -> int:
        return len(self.names)

    def as_written(self, states: np.ndarray) -> np.ndarray:
        return states[..., np.argsort(self.order)]

    def rates(self, states: np.ndarray) -> np.ndarray:
        """dy/dt at `states` (k, n)."""
        return self.field.at(self.as_written(states))[:, self.order]

    def invariant(self, name: str, states: np.ndarray) -> np.ndarray:
        """Its values (...) at `states` (..., n)."""
        rows = self.as_written(states).reshape(-1, self.n)
        return self.invariants[name].at(rows).reshape(states.shape[:-1])

    def orbits(self, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The true states (T, k, n) at `times`, which begin at 0; fewer than T if a solution ends."""
        return cached_orbits(self.field, self.as_written(starts), times)[..., self.order]

    def advance(self, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Each of `starts` (k, n) after its own step; NaN if a solution ends."""
        return integrate.advance(self.field, self.as_written(starts), steps)[:, self.order]
