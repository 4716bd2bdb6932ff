"""recipe=standard: Lightning's plain loop, with any torch optimiser and scheduler."""

import math
import time
from typing import Any

import numpy as np
import torch
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from locsymp.backends.start import papers_network
from locsymp.backends.targets import factory, made
from locsymp.backends.trainee import SAMPLES_A_BLOCK, model_of
from locsymp.backends.workers import even_slices
from locsymp.data.dataset import Dataset, Pairs
from locsymp.errors import InputError, one_of, whole_number
from locsymp.models.model import Model
from locsymp.models.storage import snapshot
from locsymp.training.recipe import Recipe
from locsymp.training.recipe_module import RecipeModule

EPOCHS = 1000  # unless the trainer has a limit


class StandardRecipe(Recipe):
    """It has no blocks: Lightning trains `trained` in place, and `StandardModule` keeps the state."""

    def __init__(self, config: dict[str, Any], data: Dataset) -> None:
        super().__init__(config, data)
        recipe, size = config["recipe"], config["recipe"]["batch_size"]
        if config["backend"] == "compiled":
            raise InputError("recipe=standard runs on torch. Use backend=auto, or recipe=paper or auto.")
        self.batch_size = None if size is None else whole_number("recipe.batch_size", size)
        self.precision = _precision(config)
        network, scaling, drive = papers_network(config, data)
        self.trained = (
            model_of(network, scaling, data, drive=drive).to(getattr(torch, f"float{self.precision}")).train()
        )
        self.options: dict[str, Any] = {
            "optimizer": factory("recipe.optimizer", recipe["optimizer"]),
            "interval": one_of("recipe.interval", recipe["interval"], ["epoch", "step"]),
        }
        optimizer = made("recipe.optimizer", self.options["optimizer"], Optimizer, network.parameters())
        self.optimiser_name = type(optimizer).__name__
        if recipe["scheduler"] not in (None, {"_target_": None}):
            self.options["scheduler"] = factory("recipe.scheduler", recipe["scheduler"])
            made("recipe.scheduler", self.options["scheduler"], LRScheduler, optimizer)
        self.state["fraction"] = 0.0

    def model(self) -> Model:
        return snapshot(self.trained)

    @property
    def current_losses(self) -> list[float]:
        return super().current_losses if self.state["history"] else [math.nan, math.nan]

    @property
    def backend(self) -> str:
        return "torch"

    @property
    def fraction_done(self) -> float:
        return self.state["fraction"]

    @property
    def facts(self) -> dict[str, Any]:
        model = self.model()
        losses = {"train_loss": _loss(model, self.data.train), "val_loss": _loss(model, self.data.validation)}
        return losses | {"precision": self.precision, "optimiser": self.optimiser_name}


class StandardModule(RecipeModule):
    def __init__(self, recipe: StandardRecipe) -> None:
        super().__init__(recipe, recipe.trained, **recipe.options)

    def on_train_start(self) -> None:
        self._began = time.perf_counter() - self.recipe.state["seconds"]
        self._keep_weights()

    def on_train_epoch_start(self) -> None:
        # For dropout and the like: by the epoch, so that a resumed run draws what an unbroken one does.
        seeds = np.random.SeedSequence([self.recipe.config["seed"], self.current_epoch])
        torch.manual_seed(int(seeds.generate_state(1)[0]))

    def on_train_epoch_end(self) -> None:
        state, trainer, epoch = self.recipe.state, self.trainer, self.current_epoch + 1
        state["seconds"] = time.perf_counter() - self._began
        logged = trainer.callback_metrics
        losses = {name: float(logged[name]) for name in ("train_loss", "val_loss") if name in logged}
        if not losses or epoch == state["epoch"]:  # resuming, Lightning ends the stored epoch again
            return
        if all(map(math.isfinite, losses.values())) and all(x.isfinite().all() for x in self.parameters()):
            state["history"].append([epoch, losses["train_loss"], losses.get("val_loss", math.nan)])
            shares = epoch / (trainer.max_epochs or -1), trainer.global_step / trainer.max_steps
            state |= {"epoch": epoch, "fraction": max(0.0, *shares)}
            self._keep_weights()
        else:
            self.load_state_dict(self._kept)
            trainer.should_stop = state["done"] = True
            trainer.fit_loop.min_epochs = trainer.fit_loop.epoch_loop.min_steps = None
            state["failure"] = (
                f"The loss turned NaN or infinite in epoch {epoch}, so training stopped and kept the weights "
                f"of epoch {state['epoch']}. Lower recipe.optimizer.lr, or set trainer.gradient_clip_val."
            )

    def _keep_weights(self) -> None:
        self._kept = {name: value.clone() for name, value in self.state_dict().items()}


def _precision(config: dict[str, Any]) -> int:
    """Of the weights. Lightning's mixed and half precisions start from float32."""
    lightnings = config["trainer"].get("precision")
    if lightnings is not None and config["precision"] is not None:
        raise InputError("Both precision and trainer.precision are set. Leave one out.")
    return config["precision"] or (64 if str(lightnings or 64).startswith("64") else 32)


@torch.no_grad()
def _loss(model: Model, pairs: Pairs) -> float:
    starts = torch.tensor(pairs.starts)
    if model.drive.size:
        starts = torch.cat([starts, model.drive.conditions(torch.tensor(model.drive.middles(pairs)))], dim=-1)

    def squares(rows: slice) -> float:
        ends = model._advance(starts[rows], torch.tensor(pairs.steps[rows])[:, None])
        return float(np.sum((ends.numpy() - pairs.ends[rows]) ** 2))

    return sum(map(squares, even_slices(len(pairs), SAMPLES_A_BLOCK))) / len(pairs)
