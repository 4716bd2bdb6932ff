"""From the overrides of a command line, and an experiment's grid, to the settings of each job."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from math import prod
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from locsymp.errors import InputError
from locsymp.runs.compose import Composer, own_folders, plain, without_hydra
from locsymp.runs.keys import unknown_key
from locsymp.runs.mistakes import explained

MOST_JOBS = 100_000
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
_HYDRA_KEYS = (
    *FOLDER_KEYS,
    "hydra.mode",
    "hydra.searchpath",
    "hydra.sweeper.params",
    "hydra.launcher",
    "hydra/launcher",
)

Axes = dict[str, list[str]]  # key: the overrides that it takes in turn


@dataclass(frozen=True)
class Point:
    """The overrides of one job, by key, and the settings that they give."""

    overrides: dict[str, str]
    config: dict[str, Any]


@dataclass(frozen=True)
class Grid:
    points: list[Point]
    is_sweep: bool
    folder: Path
    config_folders: list[Path]
    first: DictConfig  # the first job as Hydra sees it, for the launcher
    ignored: list[str]  # overrides of Hydra's own settings that have no effect here


def expand(composer: Composer, overrides: Sequence[str], multirun: bool = False) -> Grid:
    of_hydra = [text for text in overrides if composer.parse(text).is_hydra_override()]
    used = [text for text in of_hydra if composer.parse(text).key_or_group.startswith(_HYDRA_KEYS)]
    typed = _axes(composer, [text for text in overrides if text not in of_hydra])

    head = composer.compose([*used, *_first(composer, typed).values()])
    is_sweep = multirun or head.hydra.mode == RunMode.MULTIRUN
    for key, choices in typed.items():
        if len(choices) > 1 and not is_sweep:
            raise InputError(
                f"{key} is given {len(choices)} values. Add -m to sweep over them. "
                "One list is written [a,b], and one text with commas \"'a,b'\"."
            )

    points: list[Point] = []
    config = head
    for groups, axes in _branches(composer, used, typed) if is_sweep else [(_first(composer, typed), typed)]:
        config = without_hydra(composer.compose([*used, *groups.values()]))
        # Models differ in their keys: in a sweep, a key applies to the jobs that have it.
        values = {
            key: choices
            for key, choices in axes.items()
            if key not in groups and (not is_sweep or composer.fits(config, choices[0]))
        }
        if len(points) + prod(map(len, values.values())) > MOST_JOBS:
            raise InputError(f"A sweep can have at most {MOST_JOBS:,} jobs. Split this one.")
        for chosen in _product(values):
            points.append(Point(groups | chosen, plain(composer.with_values(config, [*chosen.values()]))))
    for key in typed.keys() - {key for point in points for key in point.overrides}:
        raise unknown_key(key, config)

    first = composer.compose([*used, *points[0].overrides.values()])
    ignored = [text for text in of_hydra if text not in used]
    return Grid(
        points, is_sweep, _folder(composer, first, used, is_sweep), own_folders(first), first, ignored
    )


def _branches(composer: Composer, of_hydra: list[str], typed: Axes) -> Iterator[tuple[dict[str, str], Axes]]:
    """Each choice of config groups, with all the axes that hold for it."""
    for chosen in _product(_groups(composer, typed)):
        with explained():
            lines = dict(composer.compose([*of_hydra, *chosen.values()]).hydra.sweeper.params or {})
        listed = _groups(composer, _listed(composer, lines, chosen))
        for groups in _product(listed | {key: [text] for key, text in chosen.items()}):
            yield groups, _listed(composer, lines, groups) | typed


def _listed(composer: Composer, lines: Mapping[str, Any], groups: Mapping[str, str]) -> Axes:
    """The axes of an experiment. A line `key if group=option: ...` holds for that option only."""
    split = [(*line.partition(" if "), values) for line, values in lines.items()]
    return _axes(
        composer,
        [f"{key}={values}" for key, _, option, values in split if not option or option in groups.values()],
    )


def _axes(composer: Composer, overrides: Sequence[str]) -> Axes:
    axes = {}
    for text in overrides:
        override = composer.parse(text)
        key = override.key_or_group
        # Hydra's users write +experiment=..., which it refuses for a group that is already listed.
        if key == "experiment":
            text = text.lstrip("+")
        if not override.is_sweep_override():
            axes[key] = [text]
            continue
        if not override.is_discrete_sweep():
            raise InputError(f"{text} is not a list of values. Write a,b,c or range(first,end).")
        with explained(text):
            values = list(islice(override.sweep_string_iterator(), MOST_JOBS + 1))
        if not values:
            raise InputError(f"{text} has no values, so there would be no job.")
        axes[key] = [f"{text.partition('=')[0]}={value}" for value in values]
    return axes


def _groups(composer: Composer, axes: Axes) -> Axes:
    return {key: choices for key, choices in axes.items() if composer.is_group(key)}


def _first(composer: Composer, axes: Axes) -> dict[str, str]:
    return next(_product(_groups(composer, axes)))


def _product(axes: Axes) -> Iterator[dict[str, str]]:
    return (dict(zip(axes, chosen, strict=True)) for chosen in product(*axes.values()))


def _folder(composer: Composer, config: DictConfig, of_hydra: Sequence[str], is_sweep: bool) -> Path:
    """Either key names the folder, so that neither is ever given in vain."""
    proper, other = FOLDER_KEYS[::-1] if is_sweep else FOLDER_KEYS
    given = [composer.parse(text).key_or_group for text in of_hydra]
    key = other if other in given and proper not in given else proper
    with explained(key):
        folder = OmegaConf.select(config, key, throw_on_missing=True)
    if not folder:  # as from a shell variable that is not set
        raise InputError(f"{key} is empty. Name a folder.")
    return Path(folder).expanduser()
