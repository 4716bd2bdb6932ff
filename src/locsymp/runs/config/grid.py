"""From the overrides of a command line, and an experiment's grid, to the overrides of each job."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from math import prod
from typing import Any

from locsymp.errors import InputError
from locsymp.runs.config.compose import Composer, without_hydra
from locsymp.runs.config.keys import unknown_key
from locsymp.runs.config.mistakes import explained

MOST_JOBS = 100_000

Axes = dict[str, list[str]]  # key: the overrides that it takes in turn


def expand(composer: Composer, overrides: Sequence[str]) -> list[list[str]]:
    typed = _axes(composer, overrides)
    jobs: list[dict[str, str]] = []
    for groups, axes in _branches(composer, typed):
        config = composer.compose([*groups.values()])
        firsts = [choices[0] for choices in axes.values()]
        # Models differ in their keys: a key applies to the jobs that have it.
        values = {
            key: choices
            for key, choices in axes.items()
            if key not in groups and composer.fits(config, choices[0], firsts)
        }
        if len(jobs) + prod(map(len, values.values())) > MOST_JOBS:
            raise InputError(f"A sweep can have at most {MOST_JOBS:,} jobs. Split this one.")
        jobs += [groups | chosen for chosen in _product(values)]
    for key in typed.keys() - {key for job in jobs for key in job}:
        raise unknown_key(key, without_hydra(config))
    return [[*job.values()] for job in jobs]


def first_groups(composer: Composer, overrides: Sequence[str]) -> list[str]:
    """The first choice of each config group among `overrides`."""
    return [choices[0] for choices in _axes(composer, list(filter(composer.is_group, overrides))).values()]


def _branches(composer: Composer, typed: Axes) -> Iterator[tuple[dict[str, str], Axes]]:
    """Each choice of config groups, with all the axes that hold for it."""
    for chosen in _product(_groups(composer, typed)):
        with explained():
            lines = dict(composer.compose([*chosen.values()]).hydra.sweeper.params or {})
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
        override, key = composer.parse(text), composer.key(text)
        if not override.is_sweep_override():
            axes[key] = [text]
            continue
        if not override.is_discrete_sweep():
            raise InputError(
                f"{text} is not a list of values. Write a,b,c or range(first,end), "
                "or search it with hydra/sweeper=optuna."
            )
        with explained(text):
            values = list(islice(override.sweep_string_iterator(), MOST_JOBS + 1))
        if not values:
            raise InputError(f"{text} has no values, so there would be no job.")
        axes[key] = [f"{text.partition('=')[0]}={value}" for value in values]
    return axes


def _groups(composer: Composer, axes: Axes) -> Axes:
    return {key: choices for key, choices in axes.items() if composer.is_group(choices[0])}


def _product(axes: Axes) -> Iterator[dict[str, str]]:
    return (dict(zip(axes, chosen, strict=True)) for chosen in product(*axes.values()))
