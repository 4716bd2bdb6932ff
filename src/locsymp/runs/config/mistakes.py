"""Mistakes in the configuration, each turned into a message with a remedy."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import yaml
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from locsymp.defaults import CONF
from locsymp.errors import InputError, one_of

_COMPOSING = (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError)


@contextmanager
def explained(override: str | None = None, kinds: tuple[type[Exception], ...] = _COMPOSING) -> Iterator[None]:
    """Raise what goes wrong in Hydra as an InputError."""
    try:
        yield
    except InputError:
        raise
    except OverrideParseException as error:
        raise InputError(
            f"Cannot read {override or error.override!r}. "
            "Write key=value. A value with unusual characters needs quotes that reach the program, "
            """as in "data.path='run (2).csv'"."""
        ) from error
    except MissingConfigException as error:
        raise InputError(_missing(error)) from error
    except kinds as error:
        causes = dict.fromkeys(str(each).strip() for each in (error, error.__cause__) if each and str(each))
        text = re.sub(r"\n\s*(object|reference)_type=.*", "", "\n".join(causes))
        raise InputError(f"Cannot use {override or 'the configuration'}: {text}") from error


def _missing(error: MissingConfigException) -> str:
    group, _, name = str(error.missing_cfg_file).rpartition("/")
    if group == "hydra/launcher" and (name.startswith("submitit") or name == "slurm"):
        return "Sweeps on a cluster need Hydra's submitit launcher. Install locsymp with its extra [slurm]."
    if (group, name) == ("hydra/sweeper", "optuna"):
        return "This sweep needs Hydra's Optuna sweeper. Install locsymp with its extra [optuna]."
    if error.options:
        try:
            one_of(group, name, error.options)
        except InputError as wrong:
            return f"{wrong} A config of your own needs --config-dir."
    return f"There is no config {error.missing_cfg_file}. Check the name, and --config-dir."


def refuse_shadowed(used: Sequence[str], folders: Sequence[Path]) -> None:
    """Hydra would take the shipped config, and silently ignore the user's of the same name."""
    for name in used:
        shipped = CONF / f"{name}.yaml"
        for own in (folder / f"{name}.yaml" for folder in folders):
            if own.is_file() and shipped.is_file() and own.read_bytes() != shipped.read_bytes():
                choice = f"{own.parent.name}=my_{own.stem}" if "/" in name else f"--config-name my_{own.stem}"
                raise InputError(
                    f"{own} has the name of a config that comes with locsymp, and would be ignored. "
                    f"Rename it, say to my_{own.name}, and choose it with {choice}."
                )
