"""The config of each job, from Hydra's config loader."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any, Self, cast

from hydra.core.config_loader import ConfigLoader
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from locsymp.defaults import CONF
from locsymp.errors import InputError
from locsymp.runs.config.keys import refuse_unread_keys, unknown_key
from locsymp.runs.config.mistakes import explained, refuse_shadowed


class Composer:
    """Composing takes a tenth of a second, so it is done once for all jobs that differ only in values."""

    def __init__(self, loader: ConfigLoader, config_name: str | None, of_hydra: Sequence[str] = ()) -> None:
        self.loader, self.config_name, self.of_hydra = loader, config_name, list(of_hydra)
        self._parser = OverridesParser.create(loader)
        self._parsed: dict[str, Override] = {}
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    @classmethod
    def beside(cls, sweep: DictConfig, loader: ConfigLoader) -> Self:
        return cls(loader, sweep.hydra.job.config_name, sweep.hydra.overrides.hydra)

    def parse(self, text: str) -> Override:
        if text not in self._parsed:
            with explained(text):
                self._parsed[text] = self._parser.parse_overrides([text])[0]
        return self._parsed[text]

    def key(self, text: str) -> str:
        """Of two overrides with one key, the later holds."""
        return self.parse(text).get_key_element().lstrip("+~")

    def is_group(self, text: str) -> bool:
        key = self.parse(text).key_or_group
        return "/" in key or key in self._groups

    @cached_property
    def _groups(self) -> list[str]:
        with explained():
            return self.loader.get_group_options("", ObjectType.GROUP, self.config_name, self.of_hydra)

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        """The whole config, with its `hydra` node. The next call may change it: copy it to keep it."""
        values = [text for text in overrides if self._is_value(text)]
        shape = tuple(self.parse(text).get_key_element() if text in values else text for text in overrides)
        if shape not in self._composed:
            known = self._composed.get(tuple(text for text in overrides if text not in values))
            if known is None or not all(text[0] != "+" and self.fits(known, text) for text in values):
                return self._composed.setdefault(shape, self._load(overrides))
            self._composed[shape] = deepcopy(known)
        if values:
            self._set(self._composed[shape], values, overrides)
        return self._composed[shape]

    def fits(self, config: DictConfig, text: str, beside: Sequence[str] = ()) -> bool:
        """Whether `config` has the key that `text` sets, or `text` or one `beside` it adds that key."""
        key = self.parse(text).key_or_group
        adding = [self.key(each) for each in (text, *beside) if each.startswith("+")]
        if self.is_group(text) or any(f"{key}.".startswith(f"{added}.") for added in adding):
            return True
        node: Any = cast(dict, OmegaConf.to_container(without_hydra(config)))
        for part in key.split("."):
            if not isinstance(node, dict):
                return isinstance(node, list) or str(node).startswith("${")
            if part not in node:
                return False
            node = node[part]
        return True

    def _is_value(self, text: str) -> bool:
        """Whether `text` replaces a value, and leaves nothing that the next job's would not replace."""
        override = self.parse(text)
        is_structure = override.is_delete() or isinstance(override.value(), dict) or self.is_group(text)
        return not is_structure and not override.is_hydra_override()

    def _load(self, overrides: Sequence[str]) -> DictConfig:
        arguments = self.config_name, [*self.of_hydra, *overrides], RunMode.RUN
        try:
            with explained():
                config = self.loader.load_configuration(*arguments)
                if folders := own_folders(config.hydra, but="main"):
                    used = self.loader.compute_defaults_list(*arguments).defaults
                    refuse_shadowed([str(each.config_path) for each in used], folders)
        except InputError:
            self._refuse_unknown_keys(overrides)
            raise
        return config

    def _refuse_unknown_keys(self, overrides: Sequence[str]) -> None:
        if (groups := list(filter(self.is_group, overrides))) != list(overrides):
            config = self.compose(groups)
            for text in overrides:
                if not self.fits(config, text, overrides):
                    raise unknown_key(self.key(text), without_hydra(config)) from None

    def _set(self, config: DictConfig, values: Sequence[str], overrides: Sequence[str]) -> None:
        for text in values:
            with explained(text):
                OmegaConf.update(config, self.key(text), self.parse(text).value())
        OmegaConf.set_readonly(config.hydra, False)
        naming = config.hydra.job.config.override_dirname
        task = [text for text in overrides if not self.parse(text).is_hydra_override()]
        named = [text for text in task if self.parse(text).key_or_group not in naming.exclude_keys]
        config.hydra.overrides.task = task
        config.hydra.job.override_dirname = naming.item_sep.join(sorted(named)).replace("=", naming.kv_sep)


def without_hydra(config: DictConfig) -> DictConfig:
    settings = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    OmegaConf.copy_cache(config, settings)
    return settings


def plain(config: DictConfig) -> dict[str, Any]:
    """The settings as resolved lists and dicts, with every key one that something reads."""
    refuse_unread_keys(cast(dict, OmegaConf.to_container(config)))
    with explained():
        return cast(dict, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def own_folders(hydra: Any, but: str = "") -> list[Path]:
    """The user's folders of configs: from --config-path ("main"), --config-dir and hydra.searchpath."""
    runtime = hydra.runtime
    sources = [each for each in runtime.config_sources if each.schema == "file" and each.provider != but]
    folders = [Path(runtime.cwd, each.path).resolve() for each in sources]
    return [folder for folder in folders if folder != CONF.resolve()]
