"""What a recipe is to the rest of training."""

from typing import Any

import torch
from torch.nn.utils import vector_to_parameters

from locsymp.backends.trainee import Trainee, backend_name
from locsymp.data.dataset import Dataset
from locsymp.models.model import Model


class Recipe:
    """Training as a series of short blocks of work. The constructor checks the settings and does no work.

    Between two blocks, `state` alone says how to go on; it holds only arrays, numbers, text, lists and dicts.
    Others use just the entries made here and `stopped_early`. `history` has rows of
    (epoch, training loss, validation loss).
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

    def warm_up(self) -> None:
        """Have the kernels compiled before the clock starts."""

    def advance(self) -> None:
        raise NotImplementedError

    def interrupt(self) -> None:
        """Called in a signal's handler. A recipe whose blocks can be long leaves the present one undone."""

    def stop(self) -> None:
        """End now, with the best so far."""
        self.state["done"] = True

    def model(self) -> Model:
        """The current one, or at the end the best. The next call may change its weights, and return it."""
        raise NotImplementedError

    @property
    def current_losses(self) -> list[float]:
        """The training and the validation loss of `model`. They are asked for after every block."""
        return self.state["history"][-1][1:]

    @property
    def backend(self) -> str:
        """compiled, which may use several threads, or torch."""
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
        """For the run's metrics: at least train_loss and val_loss on all pairs, precision and optimiser."""
        raise NotImplementedError


class TraineeRecipe(Recipe):
    """A recipe whose current model is its `trainee` with the weights `state["theta"]`."""

    _shown: tuple[Trainee, Model] | None = None

    @property
    def trainee(self) -> Trainee:
        raise NotImplementedError

    def warm_up(self) -> None:
        self.trainee.loss(self.trainee.initial_weights, self.trainee.train[:8])

    def model(self) -> Model:
        trainee, theta = self.trainee, self.state["theta"]
        if self._shown is None or self._shown[0] is not trainee:  # a copy can take as long as a block
            self._shown = trainee, trainee.model(theta)
        vector_to_parameters(torch.tensor(theta, dtype=torch.float64), self._shown[1].parameters())
        return self._shown[1]

    @property
    def current_losses(self) -> list[float]:
        return super().current_losses if self.state["history"] else self.trainee.losses(self.state["theta"])

    @property
    def backend(self) -> str:
        return backend_name(self.trainee.network, self.config)

    @property
    def facts(self) -> dict[str, Any]:
        train_loss, val_loss = self.trainee.losses(self.state["theta"], most=None)
        return {"train_loss": train_loss, "val_loss": val_loss, "precision": self.trainee.precision}
