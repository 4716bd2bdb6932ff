"""Files that a prediction reads, with their columns matched to a model's names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from locsymp.data.bodies import arranged
from locsymp.data.clocks import elapsed
from locsymp.data.formats import read_table
from locsymp.data.matching import named
from locsymp.data.options import Options
from locsymp.data.rows import is_complete
from locsymp.data.table import Column
from locsymp.errors import InputError
from locsymp.models.model import Model

_TIMES = ("t", "time", "Time")  # besides the model's own name


@dataclass
class Calendar:
    """Dates in every file count in seconds from the first date of the first file that has any."""

    first: Column | None = None

    def times(self, column: Column) -> np.ndarray:
        if column.origin is None:
            return column.values
        self.first = self.first or column
        return column.values + elapsed(self.first, column.origin)


class Sheet:
    """The `rows` of a file that are not blank."""

    def __init__(self, path: Path, options: Options, model: Model, calendar: Calendar) -> None:
        self.path, self.options, self.model, self.calendar = path, options, model, calendar
        self.table = table = read_table(path, replace(options, time_axis=options.time_axis or 0))
        if table.convention.bodies == "together" and not self.named(model.names[0]):
            self.table, self.options = arranged(table, replace(options, tau=1.0))  # starts need no times
        blank = self.table.blank
        self.rows = np.arange(len(self.table)) if blank is None else np.flatnonzero(~blank)

    def named(self, name: str) -> list[int]:
        labels = [each.name.removeprefix("'") for each in self.table.columns]  # as the CSV writer guards them
        return named(name, labels)

    def matching(self, names: Sequence[str]) -> list[int | None]:
        """For each name, the one column that has it."""
        return [found[0] if len(found) == 1 else None for found in map(self.named, names)]

    @property
    def clock(self) -> int | None:
        """The column of the times."""
        if self.options.time is not None:
            return self.table.find("data.time", self.options.time)[0]
        dated = [index for index, each in enumerate(self.table.columns) if each.kind == "dates"]
        found = [*self.named(self.model.time_name), self.table.convention.time, *dated]
        found += [i for i, each in enumerate(self.table.columns) if each.name.split(" ")[0] in _TIMES]
        taken = [None, *self.matching([*self.model.names, *self.model.input_names])]
        return next((index for index in found if index not in taken), None)

    def times(self, column: int | None = None) -> np.ndarray | None:
        column = self.clock if column is None else column
        return None if column is None else self.calendar.times(self.table.columns[column])[self.rows]

    def plain_columns(self) -> list[int]:
        """Those of numbers, but for times and labels."""
        others = [self.clock, *self.table.convention.keys]
        return [i for i, each in enumerate(self.table.columns) if each.kind == "numbers" and i not in others]

    def numbers(self, columns: Sequence[int | None]) -> np.ndarray:
        """NaN for a column that is None."""
        absent = np.full(len(self.table), np.nan)
        return np.column_stack([absent if i is None else self.table.numbers(i) for i in columns])[self.rows]

    def complete(self, what: str, values: np.ndarray) -> np.ndarray:
        for missing in self.rows[~is_complete(values.reshape(len(values), -1))]:
            raise InputError(
                f"{what} at {self.table.place(missing)} of {self.path} lacks a value. "
                "Fill it in or remove it."
            )
        return values

    def increasing_times(self) -> np.ndarray | None:
        if (times := self.times()) is not None:
            for late in self.rows[1:][np.diff(self.complete("The time", times)) <= 0]:
                raise InputError(
                    f"The time does not increase at {self.table.place(late)} of {self.path}. "
                    "Give one record, in the order of time."
                )
        return times
