"""Which keys a configuration may hold, and hints for those that it may not."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, cast

import yaml
from omegaconf import DictConfig, OmegaConf

from locsymp.defaults import CONF
from locsymp.errors import InputError, one_of
from locsymp.reporting.settings import flatten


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
    for key in [key for key, default in known.items() if not _is_optional(key, default)]:
        if not any(_overlap(key, other) for other in given):
            raise InputError(f"The key {key} is missing. Start a config of your own from a shipped one.")


def _is_optional(key: str, default: Any) -> bool:
    """Configs that were saved before such a key existed still work."""
    is_open = default is None and key.startswith(("model.", "data.")) and key != "data.path"
    return is_open or key in ("start", "objective")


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
    # Training checks the keys that it hands on: to Lightning's Trainer, or to a `_target_`.
    ours = dict.fromkeys(["accelerator", "threads", "checkpoint_seconds"])
    known = {**_shipped("config"), "trainer": ours | dict.fromkeys(config["trainer"])}
    known |= {group: None for group in ("callbacks", "logger") if group in config}
    for group in ("model", "recipe"):
        names = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
        known[group] = _shipped(f"{group}/{one_of(f'{group}.name', config[group].get('name'), names)}")
        if _has_target(known[group]):
            known[group] = known[group] | dict.fromkeys(config[group])
        known[group] = {key: None if _has_target(node) else node for key, node in known[group].items()}
    if config["system"].get("name") == "file":
        return flatten(known | _shipped("system/file"))
    # A system of equations checks its own keys, since it may add parameters and invariants.
    return flatten(known | {group: None for group in _shipped("system/ode") if group in config})


def _has_target(node: Any) -> bool:
    return isinstance(node, dict) and "_target_" in node


def _overlap(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


@cache
def _shipped(name: str) -> dict[str, Any]:
    content = yaml.safe_load((CONF / f"{name}.yaml").read_text(encoding="utf-8"))
    return {key: value for key, value in content.items() if key not in ("defaults", "hydra")}
