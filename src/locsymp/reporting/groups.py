"""The runs of a sweep, grouped by what varied apart from the seed, and their statistics."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locsymp.reporting.settings import shown

Curves = dict[str, tuple[np.ndarray, np.ndarray]]

CHOICES = ("system.name", "recipe.name", "model.name")
STATISTICS = ("mean", "median", "std", "min", "max")
# The metrics and curves of long predictions, which the paper averages over the stable runs only.
_OF_PREDICTION = re.compile(r"prediction/.*|(?!reconstruction_|rollout_)\w+_error(_\d+)?")


@dataclass(frozen=True, eq=False)
class Member:
    """A run. Only a finished one has metrics and curves."""

    name: str
    settings: dict[str, Any]  # by dotted key
    status: str  # finished, failed or unfinished
    metrics: dict[str, Any] = field(default_factory=dict)
    curves: Curves = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Group:
    """Runs that differ in their seeds only."""

    settings: dict[str, Any]  # those that tell it from the other groups
    members: list[Member]

    def count(self, status: str) -> int:
        return sum(member.status == status for member in self.members)

    def stable(self) -> int | None:
        """The paper's n0, or None if there are no true equations to judge by."""
        verdicts = [member.metrics["stable"] for member in self.members if "stable" in member.metrics]
        return sum(map(bool, verdicts)) if verdicts else None

    def statistics(self, metric: str) -> dict[str, float | None]:
        counted = [member.metrics[metric] for member in self._counted(metric) if metric in member.metrics]
        # An error that is not finite is stored as null. Leaving it out would flatter the mean.
        blown_up = math.inf if re.search("_error|_loss", metric) else None
        values = [blown_up if value is None else value for value in counted]
        numbers = np.array([value for value in values if value is not None], dtype=float)
        if not len(numbers):
            return dict.fromkeys(STATISTICS)
        with np.errstate(all="ignore"):
            spread = float(numbers.std(ddof=1)) if len(numbers) > 1 and np.isfinite(numbers).all() else None
            found = numbers.mean(), np.median(numbers), spread, numbers.min(), numbers.max()
        return {name: None if x is None else float(x) for name, x in zip(STATISTICS, found, strict=True)}

    def mean_curve(self, name: str) -> tuple[np.ndarray, np.ndarray] | None:
        """On the times of the longest run. A run that ended its training sooner keeps its last loss."""
        curves = [member.curves[name] for member in self._counted(name) if name in member.curves]
        curves = [(times, values) for times, values in curves if len(times)]
        if not curves:
            return None
        longest = max((times for times, _ in curves), key=lambda times: times[-1])
        with np.errstate(all="ignore"):
            return longest, np.mean([np.interp(longest, times, values) for times, values in curves], axis=0)

    def _counted(self, name: str) -> list[Member]:
        needs_stable = _OF_PREDICTION.fullmatch(name)
        return [each for each in self.members if not needs_stable or each.metrics.get("stable", True)]


def varied_keys(members: Sequence[Member]) -> list[str]:
    """Every key, apart from the seed, that has more than one value; the most telling first."""
    keys = dict.fromkeys(key for member in members for key in member.settings if key != "seed")
    varied = [key for key in keys if len({_value(member, key) for member in members}) > 1]
    return sorted(
        varied, key=lambda key: (CHOICES.index(key) if key in CHOICES else 3, "system.paper" in key)
    )


def group_runs(members: Sequence[Member]) -> list[Group]:
    """A key that only follows from others, as the epochs do from the system, is left out of the labels."""
    keys: list[str] = []
    parts = _split(members, keys)
    for key in varied_keys(members):
        if len(finer := _split(members, [*keys, key])) > len(parts):
            keys, parts = [*keys, key], finer
    groups = [
        Group({key: part[0].settings[key] for key in keys if key in part[0].settings}, part) for part in parts
    ]
    return sorted(groups, key=lambda group: [order(group.settings.get(key)) for key in keys])


def order(value: Any) -> tuple[int, Any]:
    """Sorts values of any types: null, then numbers by size, then the rest as text."""
    return (0, 0) if value is None else (1, value) if isinstance(value, int | float) else (2, shown(value))


def _split(members: Sequence[Member], keys: Sequence[str]) -> list[list[Member]]:
    parts = defaultdict(list)
    for member in members:
        parts[tuple(_value(member, key) for key in keys)].append(member)
    return list(parts.values())


def _value(member: Member, key: str) -> str:
    return shown(member.settings.get(key))
