"""The pieces on either side of a generating function, as maps of the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from locsymp.formulas.plan import Piece, Plan
from locsymp.formulas.runner import NUDGE, Runner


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

    @property
    def step_seconds(self) -> float:
        return sum(each.step_seconds for each in self._runners)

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

    def before_leaving(self, weights: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The states that S must reach, for the model to reach `ends`."""
        return self._through(2, weights, self.framed(weights, ends), steps / 2, backward=True)

    def stretches(self, weights: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(N, n, n): how an error of S shows in the data's coordinates, where no frame can shrink it away."""
        inner = self.before_leaving(weights, ends, steps)
        slopes = np.stack(
            [self.before_leaving(weights, ends + nudge, steps) - inner for nudge in NUDGE * np.eye(self.n)],
            axis=2,
        )
        is_sound = np.abs(np.linalg.det(slopes / NUDGE)) > 1e-100
        return np.linalg.inv(np.where(is_sound[:, None, None], slopes / NUDGE, np.nan))
