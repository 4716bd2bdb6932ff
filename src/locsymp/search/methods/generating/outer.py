"""Running the data through the pieces on either side of a generating function, which pieces.py builds."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from locsymp.estimation.least_squares import differences
from locsymp.formulas.plan import Piece, Plan
from locsymp.formulas.runner import Runner
from locsymp.search.methods.generating.forms import Entries, form_of


@dataclass(frozen=True, eq=False)
class Outer:
    """The `frame` changes the coordinates. `before` and `after` each take half the step."""

    form: np.ndarray  # J
    weights: np.ndarray
    frame: tuple[Piece, ...] = ()
    before: tuple[Piece, ...] = ()
    after: tuple[Piece, ...] = ()
    free_entries: Entries = ()  # of J
    degree: int = 1  # of the stretches in the frame, which give a density

    @property
    def form_directions(self) -> np.ndarray:
        """(k, n, n), in which J may change. Its largest entry stays, since that fixes the scale of S."""
        n, entries = len(self.form), sorted(self.free_entries, key=lambda entry: abs(self.form[entry]))
        return np.reshape([form_of(n, [entry]) for entry in entries[:-1]], (-1, n, n))

    def changed(self, change: np.ndarray) -> Self:
        """By a change of the weights, followed by one along the `form_directions`."""
        of_weights, of_form = np.split(change, [len(self.weights)])
        form = self.form + np.tensordot(of_form, self.form_directions, 1)
        return replace(self, weights=self.weights + of_weights, form=form)

    @property
    def step_seconds(self) -> float:
        return _runner(self.frame + self.before + self.after, len(self.form)).step_seconds

    def framed(self, states: np.ndarray) -> np.ndarray:
        return self._through(self.frame, states, np.ones(1))

    def inner_starts(self, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._through(self.before, self.framed(starts), steps / 2)

    def inner_ends(self, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The states that S must reach, for the model to reach `ends`."""
        return self._through(self.after, self.framed(ends), steps / 2, backward=True)

    def stretches(self, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(N, n, n): how an error of S shows in the data's coordinates, where no frame can shrink it away."""
        if not (self.frame or self.after):
            return np.eye(len(self.form))[None]
        return inverses(differences(lambda each: self.inner_ends(each, steps), ends))

    def _through(
        self, pieces: tuple[Piece, ...], states: np.ndarray, steps: np.ndarray, backward: bool = False
    ) -> np.ndarray:
        if not pieces:
            return states
        weights = np.append(self.weights, 0.0)  # a plan has at least one
        return _runner(pieces, len(self.form)).rollout(weights, states, steps[None], backward=backward)[1]


def inverses(matrices: np.ndarray) -> np.ndarray:
    """NaN where there is none."""
    is_sound = np.abs(np.linalg.det(matrices)) > 0
    return np.linalg.inv(np.where(is_sound[:, None, None], matrices, np.nan))


@lru_cache(maxsize=16)
def _runner(pieces: tuple[Piece, ...], n: int) -> Runner:
    return Runner(Plan(pieces, [(index, 1.0) for index in range(len(pieces))]), n, n)
