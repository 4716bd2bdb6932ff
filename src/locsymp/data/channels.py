"""Tables that each hold a part of one state, such as the channels of an oscilloscope."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from locsymp.data.agreement import check_statements, common_times
from locsymp.data.options import Key, Options
from locsymp.data.roles import assign_roles, row_labels
from locsymp.data.table import Convention, Table
from locsymp.errors import InputError

_SIMULTANEOUS = 1e-6  # of the shortest step: times that differ by their rounding


def are_channels(tables: Sequence[Table], options: Options) -> bool:
    """Whether the tables are to be one system, and none has several bodies of its own."""
    if options.bodies != "together" or len(tables) < 2:
        return False
    for table in tables:
        group = assign_roles(table, _for_one(options)).group
        labels = (table.tracks, None if group is None else row_labels(table, group))
        if any(np.ptp(each) for each in labels if each is not None):
            return False
    return True


def joined_channels(tables: Sequence[Table], options: Options) -> tuple[Table, Options]:
    """One table with a row for each time that any of them has, and the options for its columns.

    A name or number stands for that column of every table that has it.
    """
    check_statements(tables)
    roles = [assign_roles(table, _for_one(options)) for table in tables]
    clocks = [each.time for each in roles if each.time is not None]
    times = (
        common_times(tables, clocks, True)
        if clocks
        else [np.arange(len(each), dtype=float) for each in tables]
    )
    moments, rows = _merged(tables, times)
    uses = Counter(column.name for table in tables for column in table.columns)
    starts = np.cumsum([0, *(len(table.columns) for table in tables)]).tolist()
    columns = [
        replace(
            column,
            name=f"{column.name}_{number}" if column.name and uses[column.name] > 1 else column.name,
            values=np.where(row < 0, np.nan, column.values[row]),
            labels=None,
            array=column.array or column.name,
        )
        for number, (table, row) in enumerate(zip(tables, rows, strict=True), 1)
        for column in table.columns
    ]
    if clocks:
        columns.append(replace(tables[0].columns[clocks[0]], values=moments, labels=None))
    vectors = [
        (rank, [start + index for index in vector])
        for start, table in zip(starts, tables, strict=False)
        for rank, vector in enumerate(table.convention.vectors)
    ]
    ranks = {index: rank for rank, vector in vectors for index in vector}  # positions before velocities
    state = [start + index for start, each in zip(starts, roles, strict=False) for index in each.state]

    def place(row: int) -> str:
        table, own = next((table, own[row]) for table, own in zip(tables, rows, strict=True) if own[row] >= 0)
        return f"{table.place(own)} in {table.source}"

    def of_all(keys: Iterable[Key]) -> tuple[Key, ...]:
        found: list[Key] = []
        for key in keys:
            if isinstance(key, int):
                max(tables, key=lambda each: len(each.columns)).find("A setting", key)
            found += [key] if isinstance(key, str) else [a + key for a, b in pairwise(starts) if a + key < b]
        return tuple(found)

    joined = Table(
        " and ".join(table.source for table in tables),
        columns,
        place,
        layout="joined by their times",
        notes=[note for table in tables for note in table.notes],
        warnings=[warning for table in tables for warning in table.warnings],
        convention=Convention(
            time=starts[-1] if clocks else None,
            state=sorted(state, key=lambda index: ranks.get(index, 0)),
            vectors=[vector for _, vector in vectors],
            positions_only=all(each.positions_only for each in roles),
        ),
    )
    keyed: dict[str, Any] = {name: getattr(options, name) for name in ("state", "inputs", "hold", "angles")}
    keyed = {name: of_all(keys) for name, keys in keyed.items() if isinstance(keys, tuple)}
    shared = options.vectors and tuple(map(of_all, options.vectors))
    return joined, replace(options, time=None, group=None, vectors=shared, **keyed)


def _for_one(options: Options) -> Options:
    return replace(options, state=None, inputs=None)  # which may name the columns of another


def _merged(tables: Sequence[Table], times: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """All times, and for each table its row at each of them, or -1."""
    if all(np.array_equal(each, times[0], equal_nan=True) for each in times):
        return times[0], [np.arange(len(times[0]))] * len(times)
    known = [np.flatnonzero(np.isfinite(each)) for each in times]
    steps = [np.diff(each[rows]) for each, rows in zip(times, known, strict=True)]
    for table, rows, step in zip(tables, known, steps, strict=True):
        for row in rows[1:][step <= 0].tolist():
            raise InputError(
                f"Time does not advance at {table.place(row)} of {table.source}, so its rows cannot be "
                "matched with those of the other files. Correct or remove that row."
            )
    moments = np.sort(np.concatenate([each[rows] for each, rows in zip(times, known, strict=True)]))
    shortest = np.concatenate(steps).min(initial=np.ptp(moments))
    moments = moments[np.diff(moments, prepend=-np.inf) > _SIMULTANEOUS * shortest]
    found = np.full((len(tables), len(moments)), -1)
    for own, each, rows in zip(found, times, known, strict=True):
        own[np.searchsorted(moments, each[rows], side="right") - 1] = rows
    return moments, list(found)
