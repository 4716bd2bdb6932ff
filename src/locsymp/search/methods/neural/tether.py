"""Residuals that hold long rollouts to the surfaces of the data."""

import math
from typing import Self

import numpy as np

from locsymp.backends.device import DeviceMatrix
from locsymp.backends.gram import Matrix
from locsymp.backends.interface import Backend
from locsymp.data.dataset import Pairs
from locsymp.search.surfaces import Surfaces

STARTS = 16  # one vector of the kernels
LEGS = 4
OFFSET = 0.3  # of the uncertainty; volume cannot shrink, so no map could undo a larger one
LOST = 0.5  # this far from the data, a rollout's Jacobian says nothing useful
LARGEST_RESIDUAL = 300  # times the usual; further out, growth is too far from linear in the weights


class Tether:
    """Rollouts start slightly off the data; after each of a few legs, their distance from it counts.

    Where the data fix the map, they outweigh this. Across the orbit, where they do not, it removes
    the growth and the drift that a fit leaves to chance.

    A curve lies on hundreds of surfaces, but a state can move in only n directions. So its distances
    are given in a frame of those n, found anew by each `linearise`; one last residual holds the rest.
    """

    def __init__(
        self,
        backend: Backend,
        surfaces: Surfaces,
        cleaned: Pairs,
        uncertainty: float,
        noise_shape: np.ndarray,
        strength: float,
        rng: np.random.Generator,
        device: str | None = None,
    ) -> None:
        """`device` is where the other blocks' Jacobians are, if not in NumPy."""
        self.backend, self.surfaces, self.device = backend, surfaces, device
        chosen = ((np.arange(STARTS) + rng.random()) * len(surfaces.rows) / STARTS).astype(int)
        pairs = cleaned[surfaces.rows[chosen]]
        self.starts = pairs.starts + OFFSET * uncertainty * noise_shape * rng.standard_normal(
            pairs.starts.shape
        )
        self.steps, self.levels = pairs.steps, surfaces.levels[chosen]
        usual = np.maximum(surfaces.scatter, uncertainty)
        self.weights = strength * uncertainty / usual / math.sqrt(LEGS * self.levels.size)
        self.bounds = np.clip(LOST, 10 * usual, LARGEST_RESIDUAL * usual)
        self.frames = np.zeros((LEGS, STARTS, len(usual), min(len(usual), len(noise_shape))))
        self.leg = 1

    def __len__(self) -> int:
        return self.frames[:, :, 0].size + 1

    def stretched(self, theta: np.ndarray, horizon: int) -> Self:
        """Reach for `horizon` steps, but no further than the rollouts at `theta` stay near the data."""
        self.leg = max(1, horizon // LEGS)
        while self.leg > 1 and not (np.abs(self._distances(self._rollout(theta))) < self.bounds).all():
            self.leg = self.leg * 2 // 3
        return self

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return self._in_frames(self._rollout(theta))

    def linearise(self, theta: np.ndarray) -> tuple[np.ndarray, Matrix]:
        states, sensitivities = [self.starts], [np.zeros((*self.starts.shape, len(theta)))]
        for _ in range(LEGS):
            ends, by_state, by_weight = self.backend.linearise(theta, states[-1], self.steps, self.leg)
            states.append(ends)
            sensitivities.append(by_state @ sensitivities[-1] + by_weight)
        visited = np.array(states[1:], np.float64)
        self.frames, slopes = np.linalg.qr((self.weights * self.surfaces.gradients(visited)).mT)
        jacobian = np.reshape(slopes @ sensitivities[1:], (-1, len(theta)))
        jacobian = np.vstack([jacobian, np.zeros(len(theta))])
        return self._in_frames(visited), DeviceMatrix.of(jacobian, self.device) if self.device else jacobian

    def _rollout(self, theta: np.ndarray) -> np.ndarray:
        return self.backend.rollout(theta, self.starts, np.tile(self.steps, (LEGS, 1)), self.leg)[1:]

    def _distances(self, states: np.ndarray) -> np.ndarray:
        return self.surfaces(states) - self.levels

    def _in_frames(self, states: np.ndarray) -> np.ndarray:
        weighted = (self.weights * self._distances(states))[..., None]
        within = self.frames.mT @ weighted
        return np.append(within, np.linalg.norm(weighted - self.frames @ within))
