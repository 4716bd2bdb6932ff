"""A recipe and its data, as Lightning sees them."""

import time
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule, LightningModule
from lightning_utilities import apply_to_collection
from torch.utils.data import DataLoader

from locsymp.data.dataset import Dataset
from locsymp.training.checkpoints import FORMAT_VERSION
from locsymp.training.recipe import Recipe


class FullBatch(LightningDataModule):
    """Every step sees all the pairs, from a system's equations or from a file alike."""

    def __init__(self, data: Dataset) -> None:
        super().__init__()
        self.data = data

    def train_dataloader(self) -> DataLoader:
        batches: Any = [self.data.train]
        return DataLoader(batches, batch_size=None, generator=torch.Generator())  # not the user's generator

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return batch  # a back end keeps its own copy, laid out for it


class Learner(LightningModule):
    """One step runs a block of the recipe's work, since a step of Lightning costs as much as 100 epochs."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.recipe = recipe

    def configure_optimizers(self) -> None:
        """The recipe owns the optimisers, whose loops are compiled."""

    def training_step(self, batch: Any, batch_index: int) -> None:
        state, started = self.recipe.state, time.perf_counter()
        if not state["done"]:
            with np.errstate(all="ignore"):  # a blow-up is a result, which recipes look for themselves
                self.recipe.advance()
            if self.logger and state["history"]:
                _, train_loss, val_loss = state["history"][-1]
                self.logger.log_metrics(
                    {"loss/train": train_loss, "loss/validation": val_loss}, self.recipe.logged_step
                )
            state["seconds"] += time.perf_counter() - started
        self.trainer.should_stop = state["done"]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Tensors, unlike arrays, load without unpickling.
        state = apply_to_collection(self.recipe.state, np.ndarray, torch.tensor)
        state = apply_to_collection(state, np.generic, lambda number: number.item())
        checkpoint["locsymp"] = {"format_version": FORMAT_VERSION, "state": state}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.recipe.state = apply_to_collection(
            checkpoint["locsymp"]["state"], torch.Tensor, torch.Tensor.numpy
        )
