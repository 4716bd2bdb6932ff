"""What the uncertainty of a model's weights, θ + U z with z ~ N(0, 1), means for what follows from them.

A number g(θ) has the standard error |∇g U| (the delta method). A prediction has a band, from drawn weights.
"""

import copy
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from locsymp.errors import InputError, TrustWarning, whole_number
from locsymp.formulas.formula import Formula, Values, in_order, number, weight

if TYPE_CHECKING:
    from locsymp.models.model import Model

ROUNDING = 1e-13  # what undoing the units leaves of a 0, or adds to a 1
OPEN = 1e3  # times a weight; an error as large says that the data do not fix it
DRAWS = 39  # a further draw falls between the second lowest and the second highest of them 9 times in 10
BAND_STEPS = 20_000  # of all starts together, which each draw repeats


class Estimate(NamedTuple):
    value: float
    error: float  # NaN if it is not known


class Weights:
    """A model's, for formulas of the weights alone."""

    def __init__(self, theta: np.ndarray, uncertainty: np.ndarray | None = None) -> None:
        self.theta, self.uncertainty = theta, uncertainty
        self._values = Values(np, (), self.theta)
        self._others = Values(np, (), np.random.default_rng(0).normal(self.theta, 0.01 * np.abs(self.theta)))

    @classmethod
    def of(cls, model: "Model") -> "Weights":
        return cls(model.network.get_parameter("theta").numpy(force=True), model.uncertainty)

    def value(self, formula: Formula) -> float:
        return float(self._values(formula))

    def settled(self, formula: Formula) -> Formula:
        """As a number if its weights cancel, as in w / w."""
        value = self.value(formula)
        return number(value) if abs(self._others(formula) - value) <= ROUNDING * abs(value) else formula

    def estimate(self, formula: Formula) -> Estimate:
        if not (indices := weights_in(self.settled(formula))):
            return Estimate(self.value(formula), 0.0)
        if self.uncertainty is None:
            return Estimate(self.value(formula), math.nan)
        slopes = [self.value(formula.derivative(weight(index))) for index in indices]
        return Estimate(self.value(formula), float(np.linalg.norm(slopes @ self.uncertainty[indices])))


def weights_in(*formulas: Formula) -> list[int]:
    return sorted(each.detail for each in in_order(formulas) if each.kind == "weight")


def sample(model: "Model", seed: int) -> "Model":
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    if model.uncertainty is None:
        raise InputError(
            f"This {model.network.name} model does not know the uncertainty of its weights, so has no "
            "samples. A fitted law does. For the spread of other models, train them with several seeds."
        )
    # The formulas and their compiled code are shared; only the weights are new.
    drawn, network = copy.copy(model), copy.copy(model.network)
    theta = network.get_parameter("theta")
    spread = _within_reach(model.uncertainty, theta.numpy(force=True))
    change = theta.new_tensor(spread @ rng.standard_normal(spread.shape[1]))
    network._parameters = {"theta": type(theta)(theta.detach() + change, theta.requires_grad)}
    drawn._modules, drawn.metrics = {"network": network}, dict(model.metrics)
    for module in drawn, network:
        module._buffers = dict(module._buffers)
    return drawn


def _within_reach(spread: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Of weights that the data leave open, as a and b in a b x, one stays. The others then are known."""
    while (shares := np.linalg.norm(spread, axis=1) / np.where(theta, np.abs(theta), np.inf)).max() > OPEN:
        along = spread[shares.argmax()] / np.linalg.norm(spread[shares.argmax()])
        spread = spread - np.outer(spread @ along, along)
        spread[shares.argmax()] = 0
    return spread


def band(model: "Model", prediction: Callable[["Model"], np.ndarray]) -> np.ndarray:
    """(2, ...), the limits that hold 90 % of the `prediction`s of samples. NaN where some blow up."""
    with warnings.catch_warnings(action="ignore", category=TrustWarning), np.errstate(all="ignore"):
        drawn = np.sort([prediction(model.sample(seed)) for seed in range(DRAWS)], axis=0)
    return drawn[[1, -2]]
