"""The regression baseline, which is solved for at once under any recipe."""

from typing import Any

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.training.recipe import Recipe, network_for
from locsymp.training.trainee import Trainee, scaling_for


class DirectSolution(Recipe):
    def __init__(self, config: dict[str, Any], data: Dataset) -> None:
        super().__init__(config, data)
        network = network_for("regression", {}, config, data, config["seed"])
        self._trainee = Trainee(network, scaling_for(network, data), data, config, 64)

    def advance(self) -> None:
        pairs = self.trainee.train
        theta = np.linalg.lstsq(pairs.starts, pairs.ends)[0].T.ravel()
        self.state |= {"theta": theta, "epoch": 1, "history": [[1, *self.losses(theta)]], "done": True}

    @property
    def trainee(self) -> Trainee:
        return self._trainee

    @property
    def facts(self) -> dict[str, Any]:
        return {"optimiser": "linear least squares"}

    @property
    def fraction_done(self) -> float:
        return float(self.state["done"])
