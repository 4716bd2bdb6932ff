"""Where Hydra finds configs, and the resolvers that ours use."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from pathlib import Path
from typing import Any

from hydra import initialize_config_dir
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from locsymp.defaults import CONF

VERSION_BASE = "1.3"
BY_SETTINGS = "by_settings"
_FOLDERS: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=())


class LocsympSearchPath(SearchPathPlugin):
    """Not in hydra_plugins, where it would hand our configs to every application."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in _FOLDERS.get():
            search_path.append("locsymp", f"file://{folder}")


@contextmanager
def searching(main: Path, *others: Path) -> Iterator[None]:
    """Within the block Hydra looks in `main`, then among the shipped configs, then in `others`."""
    OmegaConf.register_new_resolver("unique", _unique, use_cache=True, replace=True)
    OmegaConf.register_new_resolver("steps_in", _steps_in, replace=True)
    OmegaConf.register_new_resolver(BY_SETTINGS, _unless_planned, replace=True)
    Plugins.instance().register(LocsympSearchPath)
    token = _FOLDERS.set(others if main == CONF else (CONF, *others))
    try:
        yield
    finally:
        _FOLDERS.reset(token)


def config_loader(main: Path = CONF, *others: Path) -> ConfigLoader:
    """For composing outside the application."""
    with searching(main, *others), initialize_config_dir(str(main), "train", VERSION_BASE):
        return GlobalHydra.instance().config_loader()


def _unique() -> str:
    return secrets.token_hex(2)


def _steps_in(time: float, tau: Any) -> int:
    # A bad tau is refused later, with its own message.
    return max(1, round(time / float(tau))) if isinstance(tau, Real) and float(tau) > 0 else 1


def _unless_planned(name: Any) -> str:
    """Our plugin puts a name of its own in this resolver's place; see plan.py."""
    return str(name)
