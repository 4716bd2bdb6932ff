"""How well a model predicts: against the true equations where they are known, else against held-out data."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.data.velocities import completed
from locsymp.errors import TrustWarning
from locsymp.evaluation.baselines import Spread
from locsymp.evaluation.held_out import against_data
from locsymp.evaluation.result import Evaluation
from locsymp.evaluation.truth import against_truth
from locsymp.evaluation.volume import volume_change
from locsymp.systems import System

if TYPE_CHECKING:
    from locsymp.models.model import Model

__all__ = ["Evaluation", "evaluate"]


def evaluate(
    model: "Model",
    data: Dataset,
    system: System | None,
    config: Mapping[str, Any],
    passed: bool | None = None,
) -> Evaluation:
    """Roll `model` out and measure its errors. A rollout that blows up is a result, not a fault.

    `passed` is the recipe's verdict, if it gave one. That has weighed the noise, and named any cause.
    """
    data = completed(data) if data.positions_only else data
    with np.errstate(all="ignore"):
        if system is None:
            evaluation = against_data(model, data, has_verdict=passed is not None)
        else:
            evaluation = against_truth(model, data, system, config["evaluation"])
        change = volume_change(data) if not (passed and "plan" in model.network.settings) else None
        if change is not None and (
            model.keeps in ("density", "friction") or _refutes(model, data, change.rate)
        ):
            change = None
    evaluation.metrics["volume_rate"] = None if change is None else float(change.rate)
    if change is not None:
        evaluation.warnings.append(change.message)
    return evaluation


def _refutes(model: "Model", data: Dataset, rate: float) -> bool:
    """Whether a model that keeps volume errs by far less than such a change of volume would make it."""
    pairs = data.validation.spaced(1000)
    if model.keeps == "nothing" or model.drive.size:
        return False
    with warnings.catch_warnings(action="ignore", category=TrustWarning):
        reached = model(pairs.starts, pairs.steps if model.takes_step else None)
    return bool(np.median(Spread(data).error(reached, pairs.ends) / pairs.steps) < abs(rate) / data.n / 20)
