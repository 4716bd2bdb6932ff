"""What the optimisers and the search ask of the kernels, of compiled formulas and of torch."""

from typing import Any, Protocol

import numpy as np


class Backend(Protocol):
    """Steps a model with the flat weights `theta`: a `Machine`, a `Runner` or a `TorchBackend`."""

    @property
    def step_seconds(self) -> float:
        """Roughly what a step of one state among 16 costs, for planning work without a clock."""

    def rollout(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> np.ndarray:
        """States (T + 1, N, n) from `starts` (N, n); each of `steps` (T, N or 1) is taken `repeats` times."""

    def linearise(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states after `repeats` steps, and their Jacobians by the starts and by the weights."""


class GradientBackend(Backend, Protocol):
    """One that Adam can train on: a `Machine` or a `TorchBackend`."""

    dtype: np.dtype

    def pack(self, starts: np.ndarray, ends: np.ndarray, steps: np.ndarray, /) -> Any:
        """Pairs in the form that `gradient` and `adam` take."""

    def gradient(self, theta: np.ndarray, pairs: Any, weight: float, /) -> np.ndarray:
        """The gradient of `weight` times the sum of squared errors."""

    def gradient_seconds(self, weights: int, samples: int) -> float:
        """Roughly what a gradient costs on one core."""

    def adam(
        self,
        theta: np.ndarray,
        moments: np.ndarray,
        pairs: Any,
        weight: float,
        done: int,
        rates: np.ndarray,
        /,
    ) -> None:
        """Advance `theta` and `moments` (2, P) in place by one epoch for each of `rates`."""
