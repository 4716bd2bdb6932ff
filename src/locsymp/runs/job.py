"""What is to be run, and what makes two runs the same."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from locsymp.errors import InputError
from locsymp.reporting.settings import canonical, flatten

FINGERPRINT = "data.fingerprint"
_APART_FROM_THE_RESULT = ("trainer", "report", "logger", "callbacks", "objective")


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
        return flatten(config) | {FINGERPRINT: self.fingerprint}

    def identity(self, apart_from: str = "") -> str:
        """A key that is null counts as absent, so that a later version can add one."""
        settings = {key: x for key, x in self.settings.items() if key != apart_from and x is not None}
        return json.dumps(canonical(settings), sort_keys=True)

    def differences(self, other: "Job") -> list[str]:
        ours, theirs = canonical(self.settings), canonical(other.settings)
        return [key for key in ours | theirs if ours.get(key) != theirs.get(key)]

    def wants_report(self) -> bool:
        if not isinstance(self.config["report"], bool | None):
            raise InputError(f"report must be true, false or null, but is {self.config['report']!r}.")
        return self.config["report"] is not False


def fingerprint(config: Mapping[str, Any], config_folders: Sequence[str]) -> str | None:
    """A digest of what the settings only name: data files, or the user's own functions."""
    digest = hashlib.sha256()
    if config["system"].get("name") == "file":
        for path in _data_files(config):
            try:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise InputError(f"Cannot read {path}: {error.strerror}. Check data.path.") from error
    elif _has_own_functions(config):
        for part in _equations(config, config_folders):
            digest.update(part)
    else:
        return None
    return digest.hexdigest()[:16]


def _data_files(config: Mapping[str, Any]) -> list[Path]:
    from locsymp.data.files import source_files

    return source_files(config["data"]["path"])


def _has_own_functions(config: Mapping[str, Any]) -> bool:
    keys = ("system.field", "system.invariants.", "data.start", "evaluation.starts")
    named = [value for key, value in flatten(config).items() if key.startswith(keys)]
    return any(isinstance(name, str) and not name.startswith("locsymp.") for name in named)


def _equations(config: Mapping[str, Any], config_folders: Sequence[str]) -> list[bytes]:
    from locsymp.systems import build_system, sample

    try:
        system = build_system(config, config_folders)
    except SystemExit as error:
        raise InputError("The system's module calls sys.exit(). Remove that call.") from error
    assert system is not None
    # The data show a change in a module that the source only imports. They are rounded, so that
    # another machine's last digits do not count as a change.
    states = [sample(system, config).validation.ends, system.test_states]
    sources = [function.source for function in (system.field, *system.invariants.values())]
    return [*sources, *(each.astype("f4").tobytes() for each in states if each is not None)]
