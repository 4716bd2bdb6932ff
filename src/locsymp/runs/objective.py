"""What a job returns to a sweeper."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from locsymp.errors import InputError, one_of
from locsymp.reporting.meanings import meaning
from locsymp.runs.mistakes import JobFailed

_OF_TRAINING = ("train_seconds", "epochs", "parameters")
_USUAL = ("val_loss", "train_loss", "solution_error", "rollout_error", "trusted_time", *_OF_TRAINING)


def objective_names(config: Mapping[str, Any]) -> list[str]:
    """Refuses what no run measures. Which of the other metrics this run has shows only at its end."""
    chosen = "val_loss" if config.get("objective") is None else config["objective"]
    names = [str(name) for name in (chosen if isinstance(chosen, list) and chosen else [chosen])]
    for name in names:
        if not meaning(name) and name not in _OF_TRAINING:
            close = "".join(f" Did you mean {each}?" for each in get_close_matches(name, _USUAL, n=1))
            raise InputError(f"objective must name a metric, such as val_loss, but is {name!r}.{close}")
    return names


def objective(
    config: Mapping[str, Any], metrics: Mapping[str, Any], is_compared: bool = False
) -> float | list[float]:
    """A metric that is null gives NaN. That fails the job if it `is_compared`, since NaN would end Optuna.

    >>> objective({"objective": ["epochs", "solution_error"]}, {"epochs": 5, "solution_error": None})
    [5.0, nan]
    """
    numbers = {name: value for name, value in metrics.items() if isinstance(value, int | float | None)}
    found = [
        numbers[one_of("The run is saved, but objective", name, numbers)] for name in objective_names(config)
    ]
    if is_compared and None in found:
        name = objective_names(config)[found.index(None)]
        raise JobFailed(f"The run is saved, but its objective {name} is null, as after a blow-up.")
    values = [math.nan if value is None else float(value) for value in found]
    return values if isinstance(config.get("objective"), list) else values[0]
