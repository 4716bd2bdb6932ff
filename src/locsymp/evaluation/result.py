"""What an evaluation finds."""

from dataclasses import dataclass, field

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.systems import System


@dataclass(frozen=True, eq=False)
class Rollout:
    """k orbits of the model beside the true ones."""

    times: np.ndarray  # (T,) from 0
    truth: np.ndarray  # (T, k, n)
    predicted: np.ndarray  # (T, k, n); not finite after a blow-up
    errors: dict[str, np.ndarray]  # "solution" and each invariant: (T, k)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A held-out trajectory, predicted from its first state by "model", "hold" and "regression"."""

    times: np.ndarray  # (T,) from 0
    states: np.ndarray  # (T, n)
    predicted: dict[str, np.ndarray]  # (T, n)
    errors: dict[str, np.ndarray]  # (T,) as a share of the data's spread
    start_time: float = 0.0
    inputs: np.ndarray | None = None  # (T, k)


@dataclass(eq=False)
class Evaluation:
    data: Dataset
    system: System | None = None
    metrics: dict[str, float | int | bool | None] = field(default_factory=dict)  # None where not finite
    curves: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reconstruction: Rollout | None = None
    prediction: Rollout | None = None
    held_out: list[HeldOut] = field(default_factory=list)  # the longest first
