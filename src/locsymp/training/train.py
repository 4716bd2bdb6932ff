"""The one training path: a composed configuration and a data set in, a model out."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import LambdaCallback
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment

from locsymp.data.dataset import Dataset
from locsymp.errors import InputError, one_of, positive_number, whole_number
from locsymp.networks.model import Model
from locsymp.training.auto.search import AutoRecipe
from locsymp.training.checkpoints import AtomicCheckpointIO, Safeguard
from locsymp.training.direct import DirectSolution
from locsymp.training.module import FullBatch, Learner
from locsymp.training.paper import PaperRecipe
from locsymp.training.recipe import Recipe
from locsymp.training.trainee import backend_name
from locsymp.training.workers import threads

RECIPES: dict[str, type[Recipe]] = {"auto": AutoRecipe, "paper": PaperRecipe}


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
    trainer = config["trainer"]
    config = config | {"seed": whole_number("seed", config["seed"], least=0)}
    if config["seed"] >= 2**63:
        raise InputError(f"seed must be below 2^63, but is {config['seed']}.")
    one_of("backend", config["backend"], ["auto", "compiled", "torch"])
    if config["precision"] is not None:
        config["precision"] = int(one_of("precision", config["precision"], [64, 32]))
    if trainer["threads"] is not None:
        whole_number("trainer.threads", trainer["threads"])
    positive_number("trainer.checkpoint_seconds", trainer["checkpoint_seconds"], or_zero=True)
    if (
        one_of("trainer.accelerator", trainer["accelerator"], ["cpu", "gpu"]) == "gpu"
        and not torch.cuda.is_available()
    ):
        raise InputError(
            "trainer=gpu needs a CUDA GPU, but PyTorch finds none. Use trainer=cpu, which is the fast path."
        )
    recipe = RECIPES[one_of("recipe", config["recipe"]["name"], RECIPES)]
    return (DirectSolution if config["model"]["name"] == "regression" else recipe)(config, data)


def train(
    config: dict[str, Any],
    data: Dataset,
    folder: Path | None = None,
    logger: Logger | None = None,
    on_progress: Callable[[float, float], None] | None = None,
) -> Training:
    """Train, silently. With `folder`, keep a checkpoint there, and go on from the one that it holds."""
    recipe = check(config, data)
    checkpoint = Path(folder) / "checkpoint.ckpt" if folder else None

    def report_progress(*_: Any) -> None:
        if on_progress and recipe.state["history"]:
            on_progress(recipe.fraction_done, recipe.state["history"][-1][1])

    callbacks: list[Callback] = [
        Safeguard(checkpoint, config["trainer"]["checkpoint_seconds"]),
        LambdaCallback(on_train_batch_end=report_progress),
    ]
    is_compiled = backend_name(recipe.trainee.network, config) == "compiled"
    with _quiet_lightning(), threads(config["trainer"]["threads"] if is_compiled else 1):
        trainer = Trainer(
            accelerator=config["trainer"]["accelerator"],
            devices=1,
            max_epochs=-1,
            logger=logger or False,
            callbacks=callbacks,
            # Named, so that Lightning does not take a SLURM job for one process of a distributed run.
            plugins=[AtomicCheckpointIO(), LightningEnvironment()],
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        recipe.warm_up()
        resumed = checkpoint if checkpoint and checkpoint.exists() else None
        trainer.fit(Learner(recipe), datamodule=FullBatch(data), ckpt_path=resumed)
        return _outcome(recipe)


def _outcome(recipe: Recipe) -> Training:
    state, trainee = recipe.state, recipe.trainee
    epochs, train_losses, val_losses = np.reshape(state["history"], (-1, 3)).T
    with np.errstate(all="ignore"):
        train_loss, val_loss = recipe.losses(state["theta"], most=None)
    summary = {
        "train_loss": train_loss,
        "val_loss": val_loss,
        "train_seconds": state["seconds"],
        "epochs": state["epoch"],
        "backend": backend_name(trainee.network, recipe.config),
        "precision": trainee.precision,
        "model": trainee.network.name,
        **{key: trainee.network.settings.get(key) for key in ("K", "m", "activation")},
        "parameters": len(state["theta"]),
        **recipe.facts,
    }
    history = {"epoch": epochs.astype(int), "train_loss": train_losses, "val_loss": val_losses}
    return Training(
        trainee.model(state["theta"]), history, summary, recipe.notes, recipe.warnings, state["failure"]
    )


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"lightning\.")
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
