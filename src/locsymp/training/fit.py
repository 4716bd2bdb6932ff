"""Training from Python."""

import os
import signal
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from locsymp.backends.start import in_order_of_start
from locsymp.data.arrays import OPTIONS, dataset_from_arrays
from locsymp.defaults import CONF
from locsymp.errors import Interrupted, TrustWarning, one_of
from locsymp.evaluation import Evaluation, evaluate
from locsymp.evaluation.relevance import data_warnings
from locsymp.models.model import Model
from locsymp.networks.catalogue import NETWORKS
from locsymp.search.methods import METHODS
from locsymp.search.settings import NEURAL
from locsymp.training.progress import progress_bar
from locsymp.training.train import RECIPES, train


def fit(
    states: Any,
    times: Any = None,
    *,
    model: str = "auto",
    recipe: str = "auto",
    names: Sequence[str] | None = None,
    start: Model | str | os.PathLike[str] | None = None,
    **options: Any,
) -> Model:
    """Learn the flow that `states` (T, n) at `times` (T,) follow. Lists of either are several trajectories.

    Training goes on from a copy of `start`, which is a model, its file or a run's folder.
    `options` are the command's settings by their last name:

    - `seed`, `backend`, `precision`, `threads`, `accelerator`;
    - of the data: `tau` (in place of `times`), `angles`, `vectors`, `inputs`, `hold`, `period`, ...;
    - of the model: `equations`, `constants`, `terms`, `friction`, `density`, `K`, `m`, `reversor`, ...;
    - of the recipe: `seconds` (a time budget), `restarts`, `tether={"iterations": 0}`, ...
    - with `recipe="standard"`: `max_epochs`, `batch_size`, `optimizer={"lr": 1e-3}`, ...

    Nothing is written, and only a fit of some seconds shows a bar, in a terminal or a notebook. A reason to
    doubt the model is a `TrustWarning`, and the losses and `trusted_time` are in `model.metrics`.
    Without a time budget, a seed always gives the same model.
    """
    models = ["auto", *(name for name in METHODS if name != NEURAL), *NETWORKS]
    config = _defaults(one_of("model", model, models), one_of("recipe", recipe, RECIPES))
    config["start"] = start
    data_options: dict[str, Any] = {}
    homes = {key: group for group in ("model", "recipe", "trainer") for key in config[group] if key != "name"}
    for key, value in options.items():
        one_of(
            f"An option of fit with model={model} and recipe={recipe}",
            key,
            ["seed", "backend", "precision", *OPTIONS, *homes],
        )
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        home = data_options if key in OPTIONS else config[homes[key]] if key in homes else config
        if isinstance(value, dict) and isinstance(home.get(key), dict):
            for name in () if "_target_" in home[key] else value:  # a target checks its own arguments
                one_of(f"A setting of {key}", name, home[key])
            value = home[key] | value
        home[key] = list(value) if isinstance(value, tuple) else value
    data = in_order_of_start(config, dataset_from_arrays(states, times, names=names, **data_options))
    try:
        with progress_bar() as on_progress:
            result = train(config, data, on_progress=on_progress)
    except Interrupted as stop:
        signal.raise_signal(stop.signal_number)  # for the caller's own handler, which is back in place
        raise KeyboardInterrupt from None
    evaluation = (
        Evaluation(data)
        if result.failure
        else evaluate(result.model, data, None, config, result.summary.get("passed"))
    )
    for message in filter(
        None, [*data_warnings(data, result.model), *result.warnings, *evaluation.warnings, result.failure]
    ):
        warnings.warn(message, TrustWarning, stacklevel=2)
    result.model.metrics = (
        {"keeps": result.model.keeps}
        | result.summary
        | evaluation.metrics
        | {"notes": [*data.notes, *result.notes, *evaluation.notes]}
    )
    return result.model


def _defaults(model: str, recipe: str) -> dict[str, Any]:
    """Composed without Hydra, whose global state may belong to the caller's own application."""
    groups = {"model": model, "recipe": recipe, "trainer": "cpu"}
    config = OmegaConf.merge(
        OmegaConf.masked_copy(OmegaConf.load(CONF / "config.yaml"), ["seed", "backend", "precision"]),  # type: ignore[arg-type]
        OmegaConf.load(CONF / "system" / "file.yaml"),
        {group: OmegaConf.load(CONF / group / f"{name}.yaml") for group, name in groups.items()},
    )
    return OmegaConf.to_container(config, resolve=True)  # type: ignore[return-value]
