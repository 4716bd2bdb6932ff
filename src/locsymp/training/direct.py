"""The regression baseline, which is solved for at once under recipe=paper and recipe=auto."""

from typing import Any

import numpy as np

from locsymp.backends.start import network_for
from locsymp.backends.trainee import Trainee
from locsymp.data.dataset import Dataset
from locsymp.errors import InputError
from locsymp.training.recipe import TraineeRecipe


class DirectSolution(TraineeRecipe):
    def __init__(self, config: dict[str, Any], data: Dataset) -> None:
        super().__init__(config, data)
        if config.get("start") is not None:
            raise InputError("model=regression is solved for at once, so has no use for start. Leave it out.")
        network, scaling, _ = network_for("regression", {}, config, data, config["seed"])
        self._trainee = Trainee(network, scaling, data, config, 64)
        self.state["theta"] = self.trainee.initial_weights

    def advance(self) -> None:
        pairs = self.trainee.train
        theta = np.linalg.lstsq(pairs.starts, pairs.ends)[0].T.ravel()
        self.state |= {
            "theta": theta,
            "epoch": 1,
            "history": [[1, *self.trainee.losses(theta)]],
            "done": True,
        }

    @property
    def trainee(self) -> Trainee:
        return self._trainee

    @property
    def facts(self) -> dict[str, Any]:
        return super().facts | {"optimiser": "linear least squares"}

    @property
    def fraction_done(self) -> float:
        return float(self.state["done"])
