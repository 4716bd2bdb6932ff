"""Reading the settings that sampling and evaluation share."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import yaml

from locsymp.defaults import CONF
from locsymp.errors import InputError, one_of, positive_number, whole_number

MOST_NUMBERS = 50_000_000  # in a sample or a prediction: 400 MB, of which a few copies are made
# Configs that were written before these keys existed still work.
_OPTIONAL = {"map", "section", "orbits", "inputs", "hold", "period", "positions_only"}


@cache
def _defaults() -> dict[str, Any]:
    return yaml.safe_load((CONF / "system" / "ode.yaml").read_text(encoding="utf-8"))


def check_keys(config: Mapping[str, Any]) -> None:
    """Hydra catches a misspelt key on the command line, but not in a user's YAML."""
    for group, known in _defaults().items():
        if set(known) - _OPTIONAL - set(config.get(group) or {}):
            raise InputError(
                "The system's YAML file lacks the defaults. Begin it with the two lines "
                "'# @package _global_' and 'defaults: [ode]'."
            )
        for key in config[group]:
            one_of(f"A key under {group}", key, known)


def step_range(data: Mapping[str, Any]) -> tuple[float, float]:
    tau = data["tau"]
    ends = [positive_number("data.tau", end) for end in (tau if isinstance(tau, list) else [tau, tau])]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"data.tau must be a step or a range [low, high], but is {tau!r}.")
    return ends[0], ends[1]


def prediction_steps(evaluation: Mapping[str, Any], tau: float, numbers_a_step: int) -> int:
    if evaluation["steps"] is not None:
        steps: float = whole_number("evaluation.steps", evaluation["steps"])
    else:
        steps = positive_number("evaluation.time", evaluation["time"]) / tau
    if steps * numbers_a_step > MOST_NUMBERS:
        raise InputError(
            f"A prediction of {steps:.3g} steps is too long to evaluate; the limit here is "
            f"{MOST_NUMBERS // numbers_a_step:,}. Lower evaluation.time, or set evaluation.steps."
        )
    return max(1, round(steps))


def columns(setting: str, listed: Any, names: Sequence[str]) -> list[int]:
    """The positions in `names` of variables that are listed by name, or by number from 0."""
    positions = {**{str(i): i for i in range(len(names))}, **{name: i for i, name in enumerate(names)}}
    entries = listed if isinstance(listed, list) else [] if listed is None else [listed]
    found = [positions.get(str(entry), -1) for entry in entries]
    if -1 in found or len(set(found)) < len(found):
        raise InputError(
            f"{setting} must list different variables, by name ({', '.join(names)}) or by number "
            f"from 0 to {len(names) - 1}, but is {listed!r}."
        )
    return found
