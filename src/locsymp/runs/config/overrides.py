"""The typed overrides as Hydra must get them, where locsymp admits more than Hydra does."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from locsymp.errors import InputError
from locsymp.runs.config.compose import Composer
from locsymp.runs.config.grid import first_groups

FOLDER_KEYS = RUN_DIR, SWEEP_DIR = "hydra.run.dir", "hydra.sweep.dir"


@dataclass(frozen=True)
class Overrides:
    composer: Composer  # holds those of Hydra's own settings
    task: list[str]  # the others
    is_sweep: bool
    is_grid: bool  # a sweep under our sweeper

    @property
    def words(self) -> list[str]:
        return [*self.task, *self.composer.of_hydra]


def admitted(loader: ConfigLoader, config_name: str, typed: Sequence[str], multirun: bool) -> Overrides:
    """Refuses, with a hint, what Hydra would refuse without one."""
    reader = Composer(loader, config_name)
    # Hydra's users write +experiment=..., which it refuses for a group that is already listed.
    last = {reader.key(text): re.sub(r"^\++(?=experiment=)", "", text) for text in typed}
    of_hydra = [text for text in last.values() if reader.parse(text).is_hydra_override()]
    task = [text for text in last.values() if text not in of_hydra]
    swept = [text for text in last.values() if reader.parse(text).is_sweep_override()]
    for text in set(swept) & set(of_hydra):
        raise InputError(f"Hydra cannot sweep over its own settings, as {text} asks. Give one value.")

    composer = Composer(loader, config_name, of_hydra)
    groups = first_groups(composer, task)
    head = composer.compose(groups)
    is_sweep = multirun or head.hydra.mode == RunMode.MULTIRUN
    if swept and not is_sweep:
        raise InputError(
            f"{reader.key(swept[0])} is given several values. Add -m to sweep over them. "
            "One list is written [a,b], and one text with commas \"'a,b'\"."
        )
    unfit = [text for text in task if text not in swept and not composer.fits(head, text, task)]
    if is_sweep and is_grid(head):
        # Hydra composes one config for the whole sweep, from the overrides that have one value. It
        # gets the first job's groups, and no key that only other jobs have.
        task = [
            *(text for text in groups if text not in task),
            *(_swept(t) if t in unfit else t for t in task),
        ]
    elif unfit:
        composer.compose([*groups, *unfit])  # raises
    composer.of_hydra += _folder(head, last, SWEEP_DIR if is_sweep else RUN_DIR)
    return Overrides(composer, task, is_sweep, is_sweep and is_grid(head))


def is_grid(config: DictConfig) -> bool:
    return config.hydra.sweeper._target_.endswith(".GridSweeper")


def naming(key: str, folder: str | Path) -> str:
    """The override that sets `key` to exactly `folder`.

    >>> print(naming("dir", "a/b"), naming("dir", "a (2)"))
    dir=a/b dir="a (2)"
    """
    text = literal(folder)
    is_simple = re.fullmatch(
        r"(?!(null|true|false|inf|nan)$)([a-z/]|\.+/)[\w./-]*", text, re.ASCII | re.IGNORECASE
    )
    return f"{key}={text if is_simple else QuotedString(text, Quote.double).with_quotes()}"


def literal(text: str | Path) -> str:
    """`text` as a config must hold it, so that nothing in it is an interpolation."""
    return str(text).replace("${", r"\${")


def _swept(text: str) -> str:
    key, has_value, value = text.partition("=")
    return f"{key}=choice({value})" if has_value else text


def _folder(head: DictConfig, typed: dict[str, str], key: str) -> list[str]:
    """Either key names the folder, so that neither is ever given in vain."""
    (other,) = set(FOLDER_KEYS) - {key}
    given = other if other in typed and key not in typed else key
    folder = OmegaConf.to_container(head.hydra[given.split(".")[1]])["dir"]  # type: ignore[index,call-overload]
    if not folder:  # as from a shell variable that is not set
        raise InputError(f"{given} is empty. Name a folder.")
    expanded = str(Path(folder).expanduser()) if folder.startswith("~") else folder
    return (
        []
        if (given, folder) == (key, expanded)
        else [f"{key}={QuotedString(expanded, Quote.double).with_quotes()}"]
    )
