"""Residuals that hold long rollouts to the surfaces of the data."""

import math

import numpy as np

from locsymp.training.auto.surfaces import Surfaces
from locsymp.training.trainee import Backend

STARTS = 32
LEGS = 4
LOST = 0.5  # this far from the data, a rollout's Jacobian says nothing useful
LARGEST_RESIDUAL = 300  # times the usual; further out, growth is too far from linear in the weights


class Tether:
    """Rollouts start `uncertainty` off the data; after each of a few legs, their distance from it counts.

    Where the data fix the map, they outweigh this. Across the orbit, where they do not, it removes
    the growth and the drift that a fit leaves to chance.
    """

    def __init__(
        self,
        backend: Backend,
        surfaces: Surfaces,
        uncertainty: float,
        noise_shape: np.ndarray,
        strength: float,
        rng: np.random.Generator,
    ) -> None:
        self.backend, self.surfaces = backend, surfaces
        rows = (
            np.linspace(0, len(surfaces.states), STARTS, endpoint=False)
            + rng.random() * len(surfaces.states) / STARTS
        )
        rows = rows.astype(int)
        self.starts = surfaces.states[rows] + uncertainty * noise_shape * rng.standard_normal(
            surfaces.states[rows].shape
        )
        self.steps, self.levels = surfaces.steps[rows], surfaces.levels[rows]
        self.weights = (
            strength * uncertainty / np.maximum(surfaces.scatter, uncertainty) / math.sqrt(len(self))
        )
        usual = np.maximum(surfaces.scatter, uncertainty)
        self.bounds = np.clip(LOST, 10 * usual, LARGEST_RESIDUAL * usual)
        self.leg = 1

    def __len__(self) -> int:
        return LEGS * self.levels.size

    def stretch(self, theta: np.ndarray, horizon: int) -> None:
        """Reach for `horizon` steps, but no further than the rollouts at `theta` stay near the data."""
        self.leg = max(1, horizon // LEGS)
        while self.leg > 1 and not (np.abs(self._distances(theta)) < self.bounds).all():
            self.leg = self.leg * 2 // 3

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return (self.weights * self._distances(theta)).ravel()

    def linearise(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states, sensitivity = self.starts, np.zeros((*self.starts.shape, len(theta)))
        residuals, jacobians = [], []
        for _ in range(LEGS):
            states, by_state, by_weight = self.backend.linearise(theta, states, self.steps, self.leg)
            sensitivity = by_state @ sensitivity + by_weight
            residuals.append(self.weights * (self.surfaces(states) - self.levels))
            jacobians.append(
                (self.weights * self.surfaces.gradients(states)).transpose(0, 2, 1) @ sensitivity
            )
        return np.ravel(residuals), np.reshape(jacobians, (len(self), -1))

    def _distances(self, theta: np.ndarray) -> np.ndarray:
        states = self.backend.rollout(theta, self.starts, np.tile(self.steps, (LEGS, 1)), self.leg)[1:]
        return self.surfaces(states) - self.levels
