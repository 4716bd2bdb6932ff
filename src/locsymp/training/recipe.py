"""What a recipe is to Lightning, and the choice of a network that all recipes share."""

from typing import Any

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.errors import InputError
from locsymp.networks.catalogue import build, settings_of
from locsymp.networks.network import Network
from locsymp.training.trainee import Trainee, backend_name

STEP_SPREAD_WITHOUT_H = 0.02
PAIRS_FOR_CURVES = 4000
MOST_WEIGHTS = 20_000_000
MOST_MODULES = 40_000


class Recipe:
    """Training as a series of short blocks of work.

    Between two blocks, `state` alone says how to go on; it holds only arrays, numbers, text, lists and dicts.
    Every recipe keeps there the weights `theta` of its `trainee`, and `history`, rows of
    (epoch, training loss, validation loss). The constructor checks the settings and does no work.
    """

    def __init__(self, config: dict[str, Any], data: Dataset) -> None:
        self.config, self.data = config, data
        self.state: dict[str, Any] = {
            "history": [],
            "epoch": 0,
            "seconds": 0.0,
            "done": False,
            "failure": None,
        }

    @property
    def trainee(self) -> Trainee:
        raise NotImplementedError

    def warm_up(self) -> None:
        """Have the kernels compiled before the clock starts."""
        self.trainee.loss(self.trainee.initial_weights, self.trainee.train[:8])

    def advance(self) -> None:
        raise NotImplementedError

    @property
    def fraction_done(self) -> float:
        raise NotImplementedError

    @property
    def logged_step(self) -> int:
        return self.state["epoch"]

    @property
    def notes(self) -> list[str]:
        return []

    @property
    def warnings(self) -> list[str]:
        return []

    @property
    def facts(self) -> dict[str, Any]:
        """What this recipe adds to the run's metrics."""
        raise NotImplementedError

    def losses(self, theta: np.ndarray, most: int | None = PAIRS_FOR_CURVES) -> list[float]:
        """On the training and the validation data, or on evenly spaced pairs of them beyond `most`."""
        trainee = self.trainee
        return [
            trainee.loss(theta, pairs[:: 1 + len(pairs) // most] if most else pairs)
            for pairs in (trainee.train, trainee.validation)
        ]


def network_for(
    name: str, defaults: dict[str, Any], config: dict[str, Any], data: Dataset, seed: int
) -> Network:
    """The network `name` with the user's settings, and `defaults` for those left null."""
    given = {key: value for key, value in config["model"].items() if key != "name" and value is not None}
    usable = {key: value for key, value in defaults.items() if key in settings_of(name) and value is not None}
    settings = {"n": data.n, **usable, **given} | ({"angles": sorted(data.angles)} if data.angles else {})
    _refuse_huge(settings)
    network = build(name, settings, seed)
    backend_name(network, config)
    steps = np.append(data.train.steps, data.validation.steps)
    if not network.takes_step and np.ptp(steps) > STEP_SPREAD_WITHOUT_H * np.median(steps):
        raise InputError(
            f"model={name} takes no step, but the steps of these data run from {steps.min():.4g} to "
            f"{steps.max():.4g}. Use evenly spaced data, or a model that takes a step, such as oblique."
        )
    return network


def _refuse_huge(settings: dict[str, Any]) -> None:
    n, K, m, L, l = (size if isinstance(size := settings.get(key), int | float) else 1 for key in "nKmLl")
    modules = 2 * n * K if "K" in settings else L
    weights = modules * m * (n + 1 + m * (l - 1))
    if weights > MOST_WEIGHTS or modules > MOST_MODULES:
        raise InputError(
            f"This network would have about {weights:.2g} weights in {modules:.0f} modules, beyond the "
            f"limit of {MOST_WEIGHTS:.0e} in {MOST_MODULES:,}. Lower model.m, or model.K (model.L for vpnn)."
        )
