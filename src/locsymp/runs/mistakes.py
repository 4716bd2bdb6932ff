"""Mistakes in the configuration, each turned into a message with a remedy."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, cast

import yaml
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from locsymp.defaults import CONF
from locsymp.errors import InputError, one_of
from locsymp.reporting.settings import flatten


@contextmanager
def explained(override: str | None = None) -> Iterator[None]:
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
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
        causes = dict.fromkeys(str(each).strip() for each in (error, error.__cause__) if each and str(each))
        text = re.sub(r"\n\s*(object|reference)_type=.*", "", "\n".join(causes))
        raise InputError(f"Cannot use {override or 'the configuration'}: {text}") from error


def _missing(error: MissingConfigException) -> str:
    group, _, name = str(error.missing_cfg_file).rpartition("/")
    if group == "hydra/launcher" and (name.startswith("submitit") or name == "slurm"):
        return "Sweeps on a cluster need Hydra's submitit launcher. Install locsymp with its extra [slurm]."
    if error.options:
        try:
            one_of(group, name, error.options)
        except InputError as wrong:
            return f"{wrong} A config of your own needs --config-dir."
    return f"There is no config {error.missing_cfg_file}. Check the name, and --config-dir."


def unknown_key(key: str, config: DictConfig) -> InputError:
    settings = cast(dict, OmegaConf.to_container(config))
    groups = [path.name for path in CONF.iterdir() if path.is_dir() and path.name != "hydra"]
    return InputError(f"There is no key {key}.{_hint(key, [*flatten(settings), *groups], settings)}")


def _hint(key: str, known: Collection[str], config: Mapping[str, Any]) -> str:
    group, _, leaf = key.rpartition(".")
    siblings = [each for each in known if each.rpartition(".")[0] == group]
    leaves = {each.rpartition(".")[2].lower(): each for each in siblings}
    lowered = {each.lower(): each for each in known}
    guesses = [
        *(leaves[close] for close in get_close_matches(leaf.lower(), leaves)),
        *(each for each in known if each.rpartition(".")[2] == leaf and ".paper." not in each),
        *(lowered[close] for close in get_close_matches(key.lower(), lowered) if not siblings or not group),
    ]
    hint = f" Did you mean {guesses[0]}?" if guesses else ""
    chosen = config.get(group)
    owner = f"{group}={chosen['name']}" if isinstance(chosen, dict) and "name" in chosen else group
    if group and siblings:
        hint += f" The keys of {owner} are {', '.join(each.rpartition('.')[2] for each in siblings)}."
    others = [
        path.stem
        for path in sorted((CONF / group).glob("*.yaml") if group in ("model", "recipe") else [])
        if leaf in _shipped(f"{group}/{path.stem}")
    ]
    if others:
        hint += f" It exists with {group}={', '.join(others)}."
    return hint or " --cfg job lists the keys."


def refuse_unread_keys(config: Mapping[str, Any]) -> None:
    """Hydra lets `+key=...` and a user's YAML add any key, and `~key` delete any."""
    known = _expected(config)
    referred_to = set(re.findall(r"\$\{\.*([\w.]+)", str(config)))
    given = flatten(config)
    for key in given:
        if not any(_overlap(key, other) for other in (*known, *referred_to)):
            raise InputError(f"Nothing reads the key {key}. Remove it.{_hint(key, known, config)}")
    for key in known:
        if not any(_overlap(key, other) for other in given):
            raise InputError(f"The key {key} is missing. Start a config of your own from a shipped one.")


def _expected(config: Mapping[str, Any]) -> dict[str, Any]:
    for group in ("model", "recipe", "trainer", "system"):
        if not isinstance(config.get(group), dict):
            raise InputError(
                f"No {group} is set. Choose one with {group}=NAME."
                + (" A system's YAML file begins with '# @package _global_'." if group == "system" else "")
            )
    for group in ("data", "evaluation"):
        if not isinstance(config.get(group, {}), dict):
            raise InputError(f"{group} must hold keys, but is {config[group]!r}. Write {group}.KEY=VALUE.")
    known = {**_shipped("config"), "trainer": _shipped("trainer/cpu")}
    for group in ("model", "recipe"):
        names = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
        known[group] = _shipped(f"{group}/{one_of(f'{group}.name', config[group].get('name'), names)}")
    if config["system"].get("name") == "file":
        return flatten(known | _shipped("system/file"))
    # A system of equations checks its own keys, since it may add parameters and invariants.
    return flatten(known | {group: None for group in _shipped("system/ode") if group in config})


def _overlap(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


@cache
def _shipped(name: str) -> dict[str, Any]:
    content = yaml.safe_load((CONF / f"{name}.yaml").read_text(encoding="utf-8"))
    return {key: value for key, value in content.items() if key not in ("defaults", "hydra")}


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
