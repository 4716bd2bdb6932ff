"""The states that a prediction starts from."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from locsymp.data.bodies import arranged
from locsymp.data.formats import read_table
from locsymp.data.formats.cells import number_or_nan
from locsymp.data.matching import listed, named
from locsymp.data.options import Options
from locsymp.data.rows import counted, is_complete
from locsymp.data.table import Column, Table
from locsymp.errors import InputError
from locsymp.networks.model import Model


def typed_state(text: str, model: Model) -> np.ndarray:
    state = np.array([number_or_nan(cell, ".") for cell in re.findall(r"[^\s,;()\[\]]+", text)])
    if len(state) != model.n or not np.isfinite(state).all():
        raise InputError(
            f"--state needs {model.n} finite numbers, for {listed(model.names)}, but is {text!r}."
        )
    return state


def stored_states(path: Path, options: Options, row: int | None, model: Model) -> tuple[np.ndarray, float]:
    """The states (B, n) in a file and the time 0; or a single state (n,) and its time, if given."""
    table = read_table(path, replace(options, time_axis=options.time_axis or 0))
    if table.convention.bodies == "together" and not _named(table, model.names[0]):
        table, options = arranged(table, replace(options, tau=1.0))  # starts need no times
    if len(table.columns) == 1 and len(table) == model.n:  # one state, stored as a vector
        table = replace(table, columns=[Column("", each[None]) for each in table.numbers(0)], blank=None)
    columns = table.find_all("data.state", options.state) if options.state else _state_columns(table, model)
    if len(columns) != model.n:
        raise InputError(
            f"The model needs {listed(model.names)}, and the columns of {path} are {table.listing()}. "
            f"Choose {model.n} of them with data.state=[...] after the file's name."
        )
    rows = np.arange(len(table)) if table.blank is None else np.flatnonzero(~table.blank)
    if row is not None:
        if not -len(rows) <= row < len(rows):
            raise InputError(f"--row is {row}, but {path} has {counted(len(rows), 'row')}, counted from 0.")
        rows = rows[[row]]
    states = np.column_stack([table.numbers(index)[rows] for index in columns])
    for missing in rows[~is_complete(states)]:
        raise InputError(
            f"The state at {table.place(missing)} of {path} lacks a value. Fill it in or remove it."
        )
    if len(rows) > 1:
        return states, 0.0
    clock = _named(table, model.time_name) if options.time is None else table.find("data.time", options.time)
    return states[0], float(np.nan_to_num(table.columns[clock[0]].values[rows[0]])) if clock else 0.0


def _named(table: Table, name: str) -> list[int]:
    return named(
        name, [each.name.removeprefix("'") for each in table.columns]
    )  # as the CSV writer guards them


def _state_columns(table: Table, model: Model) -> list[int]:
    """The columns with the model's names. If none has, the columns of numbers as they come."""
    found = [_named(table, name) for name in model.names]
    if any(found):
        return list(dict.fromkeys(each[0] for each in found if len(each) == 1))
    if table.convention.state is not None:
        return list(table.convention.state)
    clock = [*_named(table, model.time_name), *table.convention.keys]
    return [i for i, column in enumerate(table.columns) if column.kind == "numbers" and i not in clock]
