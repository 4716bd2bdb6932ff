"""How well a model predicts: against the true equations where they are known, else against held-out data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.evaluation.held_out import against_data
from locsymp.evaluation.result import Evaluation
from locsymp.evaluation.truth import against_truth
from locsymp.evaluation.volume import volume_change
from locsymp.systems import System

if TYPE_CHECKING:
    from locsymp.networks.model import Model

__all__ = ["Evaluation", "evaluate"]


def evaluate(model: "Model", data: Dataset, system: System | None, config: Mapping[str, Any]) -> Evaluation:
    """Roll `model` out and measure its errors. A rollout that blows up is a result, not a fault."""
    with np.errstate(all="ignore"):
        if system is None:
            evaluation = against_data(model, data)
        else:
            evaluation = against_truth(model, data, system, config["evaluation"])
    change = volume_change(data)
    evaluation.metrics["volume_rate"] = None if change is None else float(change.rate)
    if change is not None:
        evaluation.warnings.append(change.message)
    return evaluation
