"""What is to be run, what makes two runs the same, and what a job returns to a sweeper."""

import hashlib
import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from locsymp.errors import InputError, one_of
from locsymp.reporting.meanings import meaning
from locsymp.reporting.settings import canonical, flatten

FINGERPRINT = "data.fingerprint"
_APART_FROM_THE_RESULT = ("report", "logger", "objective")
_ONLY_HOW_IT_RUNS = (
    *("accelerator", "devices", "threads", "checkpoint_seconds", "default_root_dir", "profiler"),
    *("enable_progress_bar", "enable_model_summary", "log_every_n_steps"),
)
_OF_TRAINING = ("train_seconds", "epochs", "parameters")
_USUAL = ("val_loss", "train_loss", "solution_error", "rollout_error", "trusted_time", *_OF_TRAINING)


class JobFailed(Exception):
    """A job had good input, and still no result."""


@dataclass(frozen=True)
class Job:
    config: dict[str, Any]
    fingerprint: str | None  # of the user's files or equations
    config_folders: Sequence[str] = ()
    command: str = ""  # resumes the run, or the sweep that it is part of

    @property
    def settings(self) -> dict[str, Any]:
        """All that the result depends on, by dotted key."""
        config = {key: value for key, value in self.config.items() if key not in _APART_FROM_THE_RESULT}
        trainer = config.pop("trainer", {}).items()
        config["trainer"] = {key: x for key, x in trainer if key not in _ONLY_HOW_IT_RUNS and x is not None}
        for group in "trainer", "callbacks":
            if not config.get(group):
                config.pop(group, None)
        return flatten(config) | {FINGERPRINT: self.fingerprint}

    def identity(self, apart_from: str = "") -> str:
        """A key that is null counts as absent, so that a later version can add one."""
        settings = {key: x for key, x in self.settings.items() if key != apart_from and x is not None}
        return json.dumps(canonical(settings), sort_keys=True)

    def differences(self, other: "Job") -> list[str]:
        """Why one cannot go on where the other stopped. The back ends share their checkpoints."""
        ours, theirs = canonical(self.settings), canonical(other.settings)
        return [key for key in ours | theirs if ours.get(key) != theirs.get(key) and key != "backend"]

    def wants_report(self) -> bool:
        if not isinstance(self.config["report"], bool | None):
            raise InputError(f"report must be true, false or null, but is {self.config['report']!r}.")
        return self.config["report"] is not False


def fingerprint(config: Mapping[str, Any], config_folders: Sequence[str]) -> str | None:
    """A digest of what the settings only name: data files, the start, or the user's own code."""
    parts = []
    if config["system"].get("name") == "file":
        parts += [_digest_of(path, "data.path") for path in _data_files(config)]
    elif _has_own_functions(config):
        parts += _equations(config, config_folders)
    if config.get("start") is not None:
        start = Path(str(config["start"]))
        parts.append(_digest_of(start / "model.safetensors" if start.is_dir() else start, "start"))
    parts += [_digest_of(path, "model._target_") for path in _network_files(config, config_folders)]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16] if parts else None


def _digest_of(path: Path, key: str) -> bytes:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check {key}.") from error


def _network_files(config: Mapping[str, Any], config_folders: Sequence[str]) -> list[Path]:
    """The module of a custom network. It is not imported, which would bring torch."""
    module = str(config["model"].get("_target_") or "").split(".")[:-1]
    places: list[Any] = [*sys.path, Path.cwd(), *config_folders] if module else []
    files = (Path(place, *module[:-1], f"{module[-1]}.py") for place in places)
    return [file for file in files if file.is_file()][:1]


def _data_files(config: Mapping[str, Any]) -> list[Path]:
    from locsymp.data.files import source_files

    return source_files(config["data"]["path"])


def _has_own_functions(config: Mapping[str, Any]) -> bool:
    keys = (
        "system.field",
        "system.map",
        "system.invariants.",
        "data.start",
        "data.inputs.",
        "evaluation.starts",
    )
    named = [value for key, value in flatten(config).items() if key.startswith(keys)]
    return any(isinstance(name, str) and not name.startswith("locsymp.") for name in named)


def _equations(config: Mapping[str, Any], config_folders: Sequence[str]) -> list[bytes]:
    from locsymp.systems import build_system
    from locsymp.systems.exact import ExactSample

    try:
        system = build_system(config, config_folders)
    except SystemExit as error:
        raise InputError("The system's module calls sys.exit(). Remove that call.") from error
    assert system is not None
    # The exact data show a change in a module that the source only imports. They are rounded, so that
    # another machine's last digits do not count as a change.
    states = [ExactSample(system).pairs()[1].ends, system.test_states]
    sources = [function.source for function in (system.field, *system.invariants.values())]
    return [*sources, *(each.astype("f4").tobytes() for each in states if each is not None)]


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
