"""Composing conf/ with Hydra.

`hydra.main` is not used: it writes into a run's folder before anything is checked, and composes
every job of a sweep twice. Here the groups are composed once, and values are set on copies.
"""

import secrets
from collections.abc import Sequence
from copy import deepcopy
from numbers import Real
from pathlib import Path
from typing import Any, cast

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobRuntime, setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from locsymp.defaults import CONF
from locsymp.errors import InputError
from locsymp.runs.keys import refuse_unread_keys, unknown_key
from locsymp.runs.mistakes import explained, refuse_shadowed


class Composer:
    """The shipped configs, and those in the user's `config_dir`."""

    def __init__(self, config_dir: str | None = None, config_name: str = "config") -> None:
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", "locsymp")
        OmegaConf.register_new_resolver("unique", lambda: secrets.token_hex(2), replace=True)
        OmegaConf.register_new_resolver("steps_in", _steps_in, replace=True)
        search_path = create_config_search_path(str(CONF))
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise InputError(f"--config-dir {config_dir} is not a folder. Check the path.")
            own = f"file://{Path(config_dir).resolve()}"
            search_path.prepend("command-line", own, SearchPathQuery(provider="schema"))
        self.loader = ConfigLoaderImpl(search_path)
        self.config_name = config_name
        self._parser = OverridesParser.create(self.loader)
        self._parsed: dict[str, Override] = {}
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def parse(self, text: str) -> Override:
        if text not in self._parsed:
            with explained(text):
                self._parsed[text] = self._parser.parse_overrides([text])[0]
        return self._parsed[text]

    def is_group(self, key: str) -> bool:
        return "." not in key and self.loader.repository.group_exists(key)

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        """The whole config, with its `hydra` node. It is shared between callers: do not change it."""
        if (key := tuple(overrides)) not in self._composed:
            with explained():
                config = self.loader.load_configuration(self.config_name, list(key), RunMode.RUN)
                if folders := own_folders(config):
                    used = self.loader.compute_defaults_list(self.config_name, list(key), RunMode.RUN)
                    refuse_shadowed([str(each.config_path) for each in used.defaults], folders)
            HydraConfig.instance().set_config(config)
            self._composed[key] = config
        return self._composed[key]

    def with_values(self, composed: DictConfig, values: Sequence[str]) -> DictConfig:
        config = deepcopy(composed)
        for text in values:
            if not self.fits(config, text):
                raise unknown_key(self.parse(text).key_or_group, config)
            with explained(text):
                self.loader._apply_overrides_to_config([self.parse(text)], config)
        return config

    def fits(self, config: DictConfig, text: str) -> bool:
        """Whether `config` has the key that `text` sets, or `text` adds it."""
        override, node = self.parse(text), cast(Any, config)
        if override.is_add() or override.is_force_add():
            return True
        for part in override.key_or_group.split("."):
            if not isinstance(node, DictConfig):
                return OmegaConf.is_list(node)
            if part not in list(node):
                return False
            node = node._get_node(part)
        return True


def without_hydra(config: DictConfig) -> DictConfig:
    settings = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    OmegaConf.set_struct(settings, True)
    OmegaConf.copy_cache(config, settings)
    return settings


def plain(config: DictConfig) -> dict[str, Any]:
    """The settings as resolved lists and dicts, with every key one that something reads."""
    refuse_unread_keys(cast(dict, OmegaConf.to_container(config)))
    with explained():
        return cast(dict, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def own_folders(config: DictConfig) -> list[Path]:
    """The user's folders of configs, from --config-dir and hydra.searchpath."""
    sources = config.hydra.runtime.config_sources
    folders = [Path(each.path).resolve() for each in sources if each.schema == "file"]
    return [folder for folder in folders if folder != CONF.resolve()]


def _steps_in(time: float, tau: Any) -> int:
    # A bad tau is refused later, with its own message.
    return max(1, round(time / float(tau))) if isinstance(tau, Real) and float(tau) > 0 else 1
