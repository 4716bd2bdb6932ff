"""Small measures that both kinds of evaluation use."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from locsymp.models.model import Model

CURVE_POINTS = 400


def envelope(times: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curve after time 0, thinned to the largest value of each stretch so that no peak is lost."""
    stride = max(1, math.ceil((len(times) - 1) / CURVE_POINTS))
    firsts = np.arange(1, len(times), stride)
    peaks = np.maximum.reduceat(errors, firsts)
    return times[np.minimum(firsts + stride, len(times)) - 1], np.where(np.isfinite(peaks), peaks, np.nan)


def finite(value: float | np.floating) -> float | None:
    return float(value) if np.isfinite(value) else None


def follow(model: "Model", start: np.ndarray, steps: np.ndarray, **drive: Any) -> np.ndarray:
    """The model's states over `steps`. A network without a step argument can only repeat its own step."""
    if model.network.takes_step:
        return model.follow(start, steps, **drive)
    return model.rollout(start, len(steps), **drive)
