"""recipe=paper: full-batch Adam from the paper's initial weights."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from locsymp.backends.adam import Adam
from locsymp.backends.start import papers_network
from locsymp.backends.trainee import Trainee
from locsymp.data.dataset import Dataset
from locsymp.data.scaling import Scaling
from locsymp.errors import positive_number, whole_number
from locsymp.training.recipe import TraineeRecipe


class PaperRecipe(TraineeRecipe):
    def __init__(self, config: dict[str, Any], data: Dataset) -> None:
        super().__init__(config, data)
        recipe = config["recipe"]
        self.epochs = whole_number("recipe.epochs", recipe["epochs"])
        first, last = (
            positive_number(f"recipe.{key}", recipe[key]) for key in ("learning_rate", "final_learning_rate")
        )
        self.rates = first, last
        network, scaling, drive = papers_network(config, data)
        if config.get("start") is None and (config["system"]["name"] != "file" or _is_near_one(scaling)):
            scaling = Scaling.radians_only(data.n, data.angles)
        self._trainee = Trainee(network, scaling, data, config, config["precision"] or 32, drive)
        theta = self.trainee.initial_weights
        self.state |= {"theta": theta, "moments": np.zeros((2, len(theta)))}

    @cached_property
    def adam(self) -> Adam:
        return Adam(self.trainee, self.trainee.train, self.epochs, self.rates)

    def warm_up(self) -> None:
        super().warm_up()
        self.adam.run(self.state["theta"], self.state["moments"], 0, 0)

    def advance(self) -> None:
        state = self.state
        first = state["epoch"]
        last = self.adam.block_end(first)
        theta, moments = self.adam.run(state["theta"], state["moments"], first, last)
        losses = self.trainee.losses(theta)
        if math.isfinite(losses[0]) and np.isfinite(moments).all():
            state |= {"theta": theta, "moments": moments, "epoch": last, "done": last == self.epochs}
            state["history"].append([last, *losses])
        else:
            state["done"] = True
            state["failure"] = (
                f"The loss turned NaN or infinite by epoch {last}, so training stopped and kept the "
                f"weights of epoch {first}. Lower recipe.learning_rate, or use precision=64 or recipe=auto."
            )

    @property
    def trainee(self) -> Trainee:
        return self._trainee

    @property
    def facts(self) -> dict[str, Any]:
        return super().facts | {"optimiser": "Adam"}

    @property
    def fraction_done(self) -> float:
        return self.state["epoch"] / self.epochs


def _is_near_one(scaling: Scaling) -> bool:
    """Whether a file is in units like the paper's, where its protocol applies with no change of units."""
    sizes = np.append(scaling.scale, scaling.time_scale)
    return bool((np.abs(np.log10(sizes)) < 1.5).all() and (np.abs(scaling.offset) < 3).all())
