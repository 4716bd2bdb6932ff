"""The jobs of a sweep as Hydra will see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from omegaconf import DictConfig, OmegaConf

from locsymp.runs.config.compose import Composer, plain, without_hydra
from locsymp.runs.config.mistakes import explained
from locsymp.runs.config.overrides import literal
from locsymp.runs.config.search_path import BY_SETTINGS
from locsymp.runs.folder import OWN_FOLDER
from locsymp.runs.job import objective_names


@dataclass(frozen=True)
class Point:
    number: int
    overrides: dict[str, str]  # by key
    config: dict[str, Any]
    subdir: str | None  # from hydra.sweep.subdir; None leaves the name to us


class Points:
    def __init__(self, composer: Composer, sweep: DictConfig, folder: Path) -> None:
        self.composer, self._sweep, self._folder = composer, sweep, folder

    def config(self, overrides: Sequence[str], number: int) -> DictConfig:
        """The next call may change it: copy it to keep it."""
        config = self.composer.compose(overrides)
        OmegaConf.copy_cache(self._sweep, config)  # so that ${now:...} is the same for all jobs
        OmegaConf.set_readonly(config.hydra, False)
        config.hydra.job.num, config.hydra.job.id = number, str(number)
        config.hydra.sweep.dir = literal(self._folder)
        config.hydra.runtime.output_dir = OWN_FOLDER
        return config

    def point(self, overrides: Sequence[str], number: int) -> Point:
        config = self.config(overrides, number)
        own, subdir = without_hydra(config), str(OmegaConf.to_container(config.hydra.sweep))
        if "${hydra:" in f"{own}{subdir}":  # setting it takes longer than all the rest
            HydraConfig.instance().set_config(config)
        with explained(), env_override(dict(config.hydra.job.env_set)):
            settings = plain(own)
            name = None if f"${{{BY_SETTINGS}:" in subdir else str(config.hydra.sweep.subdir)
        objective_names(settings)
        return Point(number, {self.composer.key(text): text for text in overrides}, settings, name)
