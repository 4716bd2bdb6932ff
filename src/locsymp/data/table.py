"""What every format is read into: columns, and where each row came from."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Literal

import numpy as np

from locsymp.data.options import Key
from locsymp.errors import InputError

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|\{.*\}|/.*|\bin\s.*)$")


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # empty where the file gives none
    values: np.ndarray  # float64, NaN where a cell holds no number; dates are seconds from `origin`
    kind: Literal["numbers", "dates", "text", "empty"] = "numbers"
    labels: np.ndarray | None = None  # whole numbers, equal where the cells are, and -1 where empty
    fault: str | None = None  # why the values cannot be used; it matters only if they are
    origin: np.datetime64 | None = None
    array: str = ""  # the stored array that the column is part of
    unit: str = ""  # where it is stated apart from the name
    calendar: str = ""  # or time system of the dates, where one is stated; "UTC" has its leap seconds counted


@dataclass(frozen=True)
class Convention:
    """What a format says its columns mean. The user's settings come first."""

    time: int | None = None
    state: Sequence[int] | None = None
    group: int | None = None
    keys: Sequence[int] = ()  # columns that describe a row, and are no state
    vectors: Sequence[Sequence[int]] = ()
    positions_only: bool = False
    bodies: Literal["together", "separate"] | None = None  # those that `group` tells apart
    noun: str = "body"  # for one of them


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: list[Column]
    place: Callable[[int], str]  # for a row, such as "line 12"
    tracks: np.ndarray | None = None  # each row's trajectory, where the format itself separates them
    held: np.ndarray | None = None  # the rows that the file sets aside for validation
    blank: np.ndarray | None = None  # the rows that hold nothing but separators
    layout: str = ""  # how the file is written, in words
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    convention: Convention = Convention()
    stated: dict[str, str] = field(default_factory=dict)  # what other files must share, such as the frame

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def label(self, index: int) -> str:
        name = self.columns[index].name
        return f"{index} ({name})" if name else str(index)

    def listing(self, indices: Iterable[int] | None = None) -> str:
        labels = [self.label(index) for index in (range(len(self.columns)) if indices is None else indices)]
        return ", ".join(labels if len(labels) <= 20 else [*labels[:18], "...", labels[-1]])

    def find(self, setting: str, key: Key) -> list[int]:
        """The column that `key` names, or all the columns of the array that it names."""
        if isinstance(key, int):
            if key < len(self.columns):
                return [key]
            raise InputError(
                f"{setting} asks for column {key}, but those of {self.source} are {self.listing()}."
            )
        whole = answers_to(key, [each.array for each in self.columns])
        named = answers_to(key, [each.name for each in self.columns])
        if len(named) > 1 or (not named and len({self.columns[index].array for index in whole}) > 1):
            raise InputError(
                f"{setting} asks for {key!r}, which in {self.source} could be any of the columns "
                f"{self.listing(named or whole)}. Give the column's number."
            )
        if named or whole:
            return named or whole
        close = get_close_matches(key, [each.name for each in self.columns], n=1)
        raise InputError(
            f"{setting} asks for {key!r}, but the columns of {self.source} are {self.listing()}. "
            + (f"Did you mean {close[0]!r}?" if close else "Give one of these names or numbers.")
        )

    def find_all(self, setting: str, keys: Iterable[Key]) -> list[int]:
        found = [index for key in keys for index in self.find(setting, key)]
        if len(set(found)) < len(found):
            twice = self.label(max(found, key=found.count))
            raise InputError(f"{setting} names column {twice} twice. Name it once.")
        return found

    def numbers(self, index: int) -> np.ndarray:
        column = self.columns[index]
        if column.fault or column.kind in ("text", "empty"):
            fault = column.fault or "it holds no numbers. Choose another column."
            raise InputError(f"Column {self.label(index)} of {self.source} cannot be used: {fault}")
        return column.values


def folded(name: str) -> str:
    """A name without the differences that a reader does not see or mind."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def bare(name: str) -> str:
    """A name without its unit.

    >>> bare("Time (s)"), bare("Zeit t / s"), bare("x [m]")
    ('time', 'zeit t', 'x')
    """
    return _UNIT.sub("", folded(name))


def answers_to(key: str, names: Sequence[str]) -> list[int]:
    """The names that `key` spells best: exactly, in another case, without the unit, or without the path."""
    for spell in (str, folded, bare, lambda name: folded(name.rpartition("/")[2])):
        wanted = key if spell is str else folded(key)
        if found := [index for index, name in enumerate(names) if name and spell(name) == wanted]:
            return found
    return []


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def stacked_place(lengths: np.ndarray) -> Callable[[int], str]:
    """The `place` of rows that are trajectories of these lengths, end to end."""
    starts = np.cumsum(lengths) - lengths

    def place(row: int) -> str:
        track = np.searchsorted(starts, row, side="right") - 1
        return f"row {row - starts[track]}" + (f" of trajectory {track}" if len(lengths) > 1 else "")

    return place


def natural_order(name: object) -> list[Any]:
    """A key that sorts run2 before run10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", str(name)))]
