"""From the `trainer.*` and `callbacks.*` settings to Lightning's Trainer."""

import inspect
import logging
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment

from locsymp.backends.device import device_of
from locsymp.backends.targets import entries, factory, made
from locsymp.errors import InputError, one_of, positive_number, whole_number
from locsymp.training.checkpoints import AtomicCheckpointIO
from locsymp.training.standard import EPOCHS

_OURS = ("accelerator", "threads", "checkpoint_seconds")
_TAKEN = {
    "logger": "Use the group logger, as in logger=csv.",
    "callbacks": "Use the group callbacks, as in +callbacks.mine._target_=CLASS.",
    "enable_checkpointing": "A run always keeps one checkpoint; callbacks=model_checkpoint keeps more.",
    "barebones": "A run needs its checkpoint and its losses.",
}
# What means the same when an epoch of Lightning is a block of compiled work.
_IN_BLOCKS = (
    *("max_time", "devices", "strategy", "num_nodes", "deterministic", "benchmark", "inference_mode"),
    *("profiler", "enable_progress_bar", "enable_model_summary", "default_root_dir"),
)
# By name, since the list grows with Lightning's version.
_NEED_AN_OPTIMISER = {
    *("BaseFinetuning", "BatchSizeFinder", "GradientAccumulationScheduler", "LearningRateFinder"),
    *("LearningRateMonitor", "ModelPruning", "StochasticWeightAveraging", "WeightAveraging"),
}


def check_trainer(config: dict[str, Any], in_blocks: bool) -> None:
    """Refuse what Lightning does not know, and what the recipe could only ignore."""
    settings = config["trainer"]
    if settings["threads"] is not None:
        whole_number("trainer.threads", settings["threads"])
    positive_number("trainer.checkpoint_seconds", settings["checkpoint_seconds"], or_zero=True)
    device_of(settings)
    options = _options(settings)
    for key, value in options.items():
        one_of(
            "A key under trainer",
            key,
            ["threads", "checkpoint_seconds", *inspect.signature(Trainer).parameters],
        )
        if key in _TAKEN:
            raise InputError(f"trainer.{key} cannot be set. {_TAKEN[key]}")
        if in_blocks and key not in _IN_BLOCKS:
            raise _not_in_blocks(config, f"trainer.{key}")
        if key in ("max_epochs", "max_steps") and value != -1:
            whole_number(f"trainer.{key}", value)
    devices = options.get("devices", 1)
    is_one = devices in (1, "auto") or (isinstance(devices, list) and len(devices) == 1)
    if not is_one or options.get("num_nodes", 1) != 1 or options.get("strategy", "auto") != "auto":
        raise InputError(
            "A run is one process on one device, so trainer.devices, trainer.num_nodes and trainer.strategy "
            "cannot ask for more. Spread runs over devices with -m, or give locsymp.FlowModule to a "
            "Trainer of your own for DDP."
        )
    for key, node in entries(config, "callbacks").items():
        bases = {base.__name__ for base in getattr(factory(key, node).func, "__mro__", ())}
        if in_blocks and bases & _NEED_AN_OPTIMISER:
            raise _not_in_blocks(config, f"{key} ({node['_target_']})")


def users_callbacks(config: dict[str, Any], folder: Path | None) -> list[Callback]:
    defaults = {"dirpath": str(folder / "checkpoints")} if folder else {}
    named = entries(config, "callbacks").items()
    return [made(key, factory(key, node, **defaults), Callback) for key, node in named]


def trainer_for(
    config: dict[str, Any],
    in_blocks: bool,
    callbacks: list[Callback],
    loggers: Sequence[Logger],
    folder: Path | None,
) -> Trainer:
    options = {key: _instantiated(f"trainer.{key}", x) for key, x in _options(config["trainer"]).items()}
    options |= {key: int(options[key]) for key in ("max_epochs", "max_steps") if key in options}  # 1e4
    if isinstance(options.get("max_time"), int | float):
        options["max_time"] = {"seconds": positive_number("trainer.max_time", options["max_time"], True)}
    device, plugins = device_of(config["trainer"]), options.pop("plugins", [])
    kinds = {base.__name__ for each in callbacks for base in type(each).__mro__}
    defaults = {
        "max_epochs": -1 if in_blocks or options.keys() & {"max_steps", "max_time"} else EPOCHS,
        "num_sanity_val_steps": 0,
        "enable_progress_bar": "ProgressBar" in kinds,
        "enable_model_summary": False,
        "default_root_dir": folder,
    }
    fixed = {
        "accelerator": device.partition(":")[0],
        "devices": 1 if device == "cpu" else [int(device.partition(":")[2])],
        "logger": list(loggers) or False,
        "callbacks": callbacks,
        # Named, so that Lightning does not take a SLURM job for one process of a distributed run.
        "plugins": [AtomicCheckpointIO(), LightningEnvironment()]
        + (plugins if isinstance(plugins, list) else [plugins]),
    }
    return Trainer(**defaults | options | fixed)  # type: ignore[arg-type]


@contextmanager
def refusals_explained() -> Iterator[None]:
    """Lightning checks some settings only once it runs, and raises several kinds of error for them."""
    try:
        yield
    except (MisconfigurationException, RuntimeError, TypeError, ValueError) as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals["__name__"].startswith("lightning."):
            raise
        raise InputError(
            f"Lightning refuses the settings: {str(error).strip(' .')}. Check trainer.* and callbacks.*."
        ) from error


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Only what the user asked for still speaks: callbacks and profilers."""
    wanted = dict.fromkeys(("pytorch", "fabric"), logging.ERROR)
    wanted |= dict.fromkeys(("pytorch.callbacks", "pytorch.profilers"), logging.INFO)
    loggers = {logging.getLogger(f"lightning.{part}"): level for part, level in wanted.items()}
    before = {logger: logger.level for logger in loggers}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"lightning\.")
        for logger, level in loggers.items():
            logger.setLevel(level)
        try:
            yield
        finally:
            for logger, level in before.items():
                logger.setLevel(level)


def _options(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in _OURS and value is not None}


def _instantiated(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_instantiated(key, each) for each in value]
    return (
        made(key, factory(key, value), object) if isinstance(value, dict) and "_target_" in value else value
    )


def _not_in_blocks(config: dict[str, Any], what: str) -> InputError:
    if config["model"]["name"] == "regression":
        return InputError(f"model=regression is solved for at once, so cannot honour {what}. Leave it out.")
    name = config["recipe"]["name"]
    limit = "recipe.epochs" if name == "paper" else "recipe.seconds"
    instead = {"trainer.max_epochs": limit, "trainer.max_steps": limit, "trainer.precision": "precision"}
    return InputError(
        f"recipe={name} runs its own optimiser in blocks, so cannot honour {what}. "
        + (f"Set {instead[what]}" if what in instead else "Leave it out")
        + ", or use recipe=standard."
    )
