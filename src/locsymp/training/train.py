"""The one training path: a composed configuration and a data set in, a model out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch.callbacks import LambdaCallback
from lightning.pytorch.loggers import Logger

from locsymp.backends.device import device_of
from locsymp.backends.trainee import refuse_positions_only
from locsymp.backends.workers import threads
from locsymp.data.dataset import Dataset
from locsymp.errors import InputError, one_of, whole_number
from locsymp.models.model import Model
from locsymp.training.auto import AutoRecipe
from locsymp.training.checkpoints import Safeguard
from locsymp.training.datamodules import PairsDataModule
from locsymp.training.direct import DirectSolution
from locsymp.training.paper import PaperRecipe
from locsymp.training.recipe import Recipe
from locsymp.training.recipe_module import BlockModule, RecipeModule
from locsymp.training.standard import StandardModule, StandardRecipe
from locsymp.training.trainer import (
    check_trainer,
    quiet_lightning,
    refusals_explained,
    trainer_for,
    users_callbacks,
)

RECIPES: dict[str, type[Recipe]] = {"auto": AutoRecipe, "paper": PaperRecipe, "standard": StandardRecipe}


@dataclass(frozen=True)
class Training:
    model: Model
    history: dict[str, np.ndarray]
    summary: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    failure: str | None


def check(config: dict[str, Any], data: Dataset) -> Recipe:
    """Refuse settings that cannot work; return the recipe, which has done nothing yet."""
    config = config | {"seed": whole_number("seed", config["seed"], least=0)}
    if config["seed"] >= 2**63:
        raise InputError(f"seed must be below 2^63, but is {config['seed']}.")
    one_of("backend", config["backend"], ["auto", "compiled", "torch"])
    if config["precision"] is not None:
        config["precision"] = int(one_of("precision", config["precision"], [64, 32]))
    recipe = RECIPES[one_of("recipe", config["recipe"]["name"], RECIPES)]
    if config["model"]["name"] == "regression" and recipe is not StandardRecipe:
        recipe = DirectSolution
    if recipe is not AutoRecipe:
        refuse_positions_only(
            data, "model=regression" if recipe is DirectSolution else f"recipe={config['recipe']['name']}"
        )
    check_trainer(config, in_blocks=recipe is not StandardRecipe)
    return recipe(config, data)


def train(
    config: dict[str, Any],
    data: Dataset | PairsDataModule,
    folder: Path | None = None,
    logger: Logger | Sequence[Logger] | None = None,
    on_progress: Callable[[float, float], None] | None = None,
) -> Training:
    """Train, silently. With `folder`, keep a checkpoint there, and go on from the one that it holds."""
    datamodule = data if isinstance(data, PairsDataModule) else PairsDataModule(data)
    recipe, folder = check(config, datamodule.data), Path(folder) if folder else None
    checkpoint = folder / "checkpoint.ckpt" if folder else None
    settings, users = config["trainer"], users_callbacks(config, folder)
    if isinstance(recipe, StandardRecipe):
        module: RecipeModule = StandardModule(recipe)
        datamodule.batch_size, datamodule.seed = recipe.batch_size, recipe.config["seed"]
    else:
        module = BlockModule(recipe, is_watched=bool(users or settings.get("enable_progress_bar")))
    in_blocks = isinstance(module, BlockModule)

    def report_progress(*_: Any) -> None:
        if on_progress and (in_blocks or recipe.state["history"]):
            on_progress(recipe.fraction_done, recipe.current_losses[0])

    # First, so that the user's callbacks and the last checkpoint see the final model.
    first = LambdaCallback(on_train_epoch_end=report_progress, on_train_end=lambda *_: module.finish())
    callbacks = [first, *users, Safeguard(checkpoint, settings["checkpoint_seconds"], recipe.interrupt)]
    loggers = [logger] if isinstance(logger, Logger) else logger or []
    torch_threads = 1 if in_blocks else int(settings["threads"] or 1)
    with (
        quiet_lightning(),
        refusals_explained(),
        threads(settings["threads"] if recipe.backend == "compiled" else 1, torch_threads),
        torch.random.fork_rng(devices=[] if (device := device_of(settings)) == "cpu" else [device]),
    ):
        trainer = trainer_for(config, in_blocks, callbacks, loggers, folder)
        recipe.warm_up()
        resumed = checkpoint if checkpoint and checkpoint.exists() else None
        trainer.fit(module, datamodule=datamodule, ckpt_path=resumed)
        module.finish()  # Lightning calls no hook if its time was up before the loop began
        with np.errstate(all="ignore"):
            return _outcome(recipe)


def _outcome(recipe: Recipe) -> Training:
    state, model = recipe.state, recipe.model()
    epochs, train_losses, val_losses = np.reshape(state["history"], (-1, 3)).T
    facts = recipe.facts
    summary = {
        **{key: facts[key] for key in ("train_loss", "val_loss")},
        "train_seconds": state["seconds"],
        "epochs": state["epoch"],
        "backend": recipe.backend,
        "precision": facts["precision"],
        "model": model.network.name,
        **{key: model.network.settings.get(key) for key in ("K", "m", "activation")},
        "parameters": model.network.size,
        **facts,
    }
    history = {"epoch": epochs.astype(int), "train_loss": train_losses, "val_loss": val_losses}
    return Training(model, history, summary, recipe.notes + _notes(recipe), recipe.warnings, state["failure"])


def _notes(recipe: Recipe) -> list[str]:
    notes = []
    if recipe.state.get("stopped_early"):
        notes.append("A callback or trainer.max_time stopped the training.")
    is_single = recipe.backend == "torch" and not isinstance(recipe, StandardRecipe | DirectSolution)
    if is_single and (recipe.config["trainer"]["threads"] or 1) > 1:
        notes.append("The torch back end took one thread, whatever trainer.threads says.")
    return notes
