"""The FlowModule of a recipe: it keeps the recipe's state in checkpoints, and runs its blocks."""

import time
from typing import Any, Self

import numpy as np
import torch
from lightning_utilities import apply_to_collection
from torch.nn.utils import parameters_to_vector

from locsymp.errors import InputError
from locsymp.models.model import Model
from locsymp.training.module import FlowModule
from locsymp.training.recipe import Recipe


class RecipeModule(FlowModule):
    _copies_a_model = False  # it is the recipe's own

    def __init__(self, recipe: Recipe, model: Model, **options: Any) -> None:
        super().__init__(model, **options)
        self.recipe = recipe

    def setup(self, stage: str) -> None:
        datamodule = self.trainer.datamodule  # type: ignore[attr-defined]
        if getattr(datamodule, "data", None) is not self.recipe.data:
            raise InputError("This module's recipe was made for other data. Make one for these.")
        datamodule.hold = [each.is_held for each in self._described[0].drive.inputs]

    def finish(self) -> None:
        """Leave a usable model, whatever ended the loop."""
        if not self.recipe.state["done"]:
            self.recipe.stop()
            if self.trainer.should_stop:
                self.recipe.state["stopped_early"] = True

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        # Tensors, unlike arrays, load without unpickling.
        state = apply_to_collection(self.recipe.state, np.ndarray, torch.tensor)
        checkpoint["locsymp"]["state"] = apply_to_collection(state, np.generic, lambda number: number.item())

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        state = checkpoint["locsymp"]["state"]
        self.recipe.state = apply_to_collection(state, torch.Tensor, torch.Tensor.numpy)
        self.trainer.should_stop = state["done"]


class BlockModule(RecipeModule):
    """One epoch of Lightning runs a block of the recipe's work, since it costs as much as hundreds of ours.

    The network is the recipe's current model. Showing it and validating take a tenth of a short run, so
    they follow every block only if it `is_watched` by callbacks.
    """

    def __init__(self, recipe: Recipe, is_watched: bool) -> None:
        super().__init__(recipe, recipe.model())
        self.automatic_optimization, self.is_watched = False, is_watched
        self.hparams.clear()
        self.network.requires_grad_(False).eval()  # it is only shown, and may be the run's result
        self._is_stale = False
        self._shown = self._weights()

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if not self.is_watched:
            self.trainer.limit_val_batches = 0

    def to(self, *args: Any, **kwargs: Any) -> Self:
        return self  # what is shown stays on the CPU, like the batches

    def configure_optimizers(self) -> None:
        """The recipe owns the optimisers, whose loops are compiled."""

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return batch  # a back end keeps its own copy of the pairs, laid out for it

    def training_step(self, batch: Any, batch_index: int) -> None:
        recipe, started = self.recipe, time.perf_counter()
        if self.is_watched and not np.array_equal(self._weights(), self._shown, equal_nan=True):
            raise InputError(
                f"A callback changed the weights, which recipe={recipe.config['recipe']['name']} only shows. "
                "Use recipe=standard."
            )
        with np.errstate(all="ignore"):  # a blow-up is a result, which recipes look for themselves
            recipe.advance()
            self._losses = dict(zip(("train_loss", "val_loss"), recipe.current_losses, strict=True))
        for logger in self.loggers:
            logger.log_metrics(self._losses, recipe.logged_step)
        recipe.state["seconds"] += time.perf_counter() - started
        self._moved()
        self.optimizers().step()  # type: ignore[union-attr]  # does nothing but count, for ModelCheckpoint
        if self.is_watched:
            self._publish("train_loss")
        self.trainer.should_stop |= recipe.state["done"]

    def validation_step(self, batch: Any, batch_index: int) -> None:
        self._publish("val_loss")  # the recipe has measured it, on its back end

    def on_validation_model_eval(self) -> None:
        """Nothing is computed with the network, so walking through its modules would only take time."""

    on_validation_model_train = on_validation_model_zero_grad = on_validation_model_eval

    def finish(self) -> None:
        if not self.recipe.state["done"]:
            with np.errstate(all="ignore"):
                super().finish()
            self._moved()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._refresh()
        checkpoint["state_dict"] = self.state_dict()
        super().on_save_checkpoint(checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._moved()
        checkpoint["state_dict"] = self.state_dict()  # the state decides, and version 1 has nothing else

    def _publish(self, name: str) -> None:
        loss = torch.tensor(self._losses[name], dtype=torch.float64)
        self.log(name, loss, prog_bar=True, logger=False, on_step=False, on_epoch=True, batch_size=1)

    def _moved(self) -> None:
        self._is_stale = True
        if self.is_watched:
            self._refresh()

    def _refresh(self) -> None:
        if self._is_stale:
            self.network = model = self.recipe.model()
            self._described, self._is_stale, self._shown = (model,), False, self._weights()

    def _weights(self) -> np.ndarray:
        return parameters_to_vector(self.parameters()).numpy(force=True)
