"""Which columns of a table hold the time, the state, the inputs and the trajectory."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from locsymp.data.limits import check_dimension
from locsymp.data.options import Key, Options
from locsymp.data.table import Column, Table, bare, words
from locsymp.errors import InputError

TIME_NAMES = {"t", "time", "times", "ts", "zeit", "temps", "tiempo", "tempo", "tijd", "tid", "czas", "время"}
TIME_NAMES |= {"时间", "時間", "时刻", "時刻", "시간"}
_CLOCK_NAMES = {"timestamp", "date", "datetime", "epoch", "elapsed", "seconds", "jd", "jdct", "jdtdb", "mjd"}
_GROUP_NAMES = {"id", "group", "trajectory", "traj", "track", "trial", "run", "particle", "orbit", "episode"}
_COUNTER_NAMES = {"", "index", "idx", "i", "n", "no", "nr", "row", "step", "frame", "sample", "unnamed"}


@dataclass(frozen=True)
class Roles:
    time: int | None
    state: list[int]
    group: int | None
    inputs: list[int]


def assign_roles(table: Table, options: Options) -> Roles:
    """Follow the options, and take the obvious choice where they are silent."""
    state = None if options.state is None else table.find_all("data.state", options.state)
    inputs = table.find_all("data.inputs", options.inputs or ())
    if state is not None:
        state = [index for index in state if index not in inputs]
    time, group = _one(table, "data.time", options.time), _one(table, "data.group", options.group)
    taken = [index for index in (time, group, *(state or ()), *inputs) if index is not None]
    if len(set(taken)) < len(taken):
        raise InputError(
            f"Column {table.label(max(taken, key=taken.count))} is named by two of data.time, data.state, "
            "data.inputs and data.group. Give it to one of them."
        )
    free = [index for index in range(len(table.columns)) if index not in taken]
    if time is None and options.tau is None:
        time = _obvious_time(table, free)
    free = [index for index in free if index != time]
    if group is None:
        group = _obvious_group(table, free)
    if state is None:
        state = [index for index in free if index != group and _is_state(table, index, time)]
    if inputs and not state:
        raise InputError(f"data.inputs leaves no column of {table.source} for the state. Name fewer.")
    if not state:
        raise InputError(
            f"{table.source} has no columns of numbers for the state; its columns are {table.listing()}. "
            "Name them with data.state, or set data.separator if they were not told apart."
        )
    check_dimension(table.source, len(state) + len(inputs))
    return Roles(time, state, group, inputs)


def _one(table: Table, setting: str, key: Key | None) -> int | None:
    if key is None:
        return None
    found = table.find(setting, key)
    if len(found) > 1:
        raise InputError(f"{setting} must be one column, but {key!r} has {table.listing(found)}. Choose one.")
    return found[0]


def _obvious_time(table: Table, free: list[int]) -> int:
    columns = table.columns
    usable = [i for i in free if columns[i].kind in ("numbers", "dates")]
    named = [i for i in usable if bare(columns[i].name) in TIME_NAMES]
    surest = [i for i in named if not re.match(r"T\b", columns[i].name) and _rises(columns[i].values, 0.5)]
    for found in (surest, [i for i in usable if _is_clock(columns[i])], named):  # T may be a temperature
        if len(found) > 1:
            raise InputError(
                f"The time in {table.source} could be any of the columns {table.listing(found)}. "
                f"Choose one, as in data.time={found[0]}."
            )
        if found:
            return found[0]
    for index in free:
        if columns[index].fault and set(words(columns[index].name)) & (TIME_NAMES | _CLOCK_NAMES):
            table.numbers(index)
    rising = [i for i in usable if _rises(columns[i].values, share=0.99)]
    varying = [i for i in usable if np.fmax.reduce(columns[i].values) > np.fmin.reduce(columns[i].values)]
    if rising and rising[0] == varying[0] and all(map(_is_nameless, columns)):
        steps = np.diff(columns[rising[0]].values)
        is_even = np.isclose(steps, np.nanmedian(steps), rtol=0.1, atol=0).mean() > 0.8
        (table.notes if is_even else table.warnings).append(
            f"Took column {rising[0]} of {table.source} for the time, because it increases. "
            "If it is not, set data.time or data.tau."
        )
        return rising[0]
    hint = f"data.time={rising[0]} if column {table.label(rising[0])} is the time" if rising else "data.time"
    raise InputError(
        f"No column of {table.source} is clearly the time; its columns are {table.listing()}. "
        f"Set {hint}, or give the time between rows as data.tau."
    )


def _obvious_group(table: Table, free: list[int]) -> int | None:
    found = [index for index in free if _is_group(table.columns[index])]
    if len(found) > 1:
        raise InputError(
            f"Any of the columns {table.listing(found)} of {table.source} could tell trajectories apart. "
            f"Choose one, as in data.group={found[0]}."
        )
    table.notes.extend(f"Took column {table.label(index)} to tell trajectories apart." for index in found)
    return next(iter(found), None)


def _rises(values: np.ndarray, share: float = 0.75) -> bool:
    ups, downs = np.count_nonzero(values[1:] > values[:-1]), np.count_nonzero(values[1:] < values[:-1])
    return bool(ups > 0 and ups >= share * (ups + downs))


def _is_nameless(column: Column) -> bool:
    return not words(column.name) or bool(column.array and not column.array.endswith(column.name))


def _is_clock(column: Column) -> bool:
    said = words(column.name)
    is_named = said[:1] == ["t"] or bool(set(said) & (TIME_NAMES | _CLOCK_NAMES) - {"t"})
    return column.kind == "dates" or (is_named and _rises(column.values))


def _is_whole(values: np.ndarray) -> bool:
    return not np.any(np.floor(values) < values)


def _is_group(column: Column) -> bool:
    said = set(words(column.name))
    if not said & _GROUP_NAMES or said - _GROUP_NAMES - {"no", "nr", "number", "name", "index"}:
        return False
    if column.kind not in ("numbers", "text") or not _is_whole(column.values):
        return False
    labels = column.values if column.labels is None else column.labels
    return not pd.Index(labels[:100_000]).is_unique  # otherwise it numbers the rows


def _is_state(table: Table, index: int, time: int | None) -> bool:
    column = table.columns[index]
    if column.kind != "numbers":
        if column.kind == "empty" and column.name:  # perhaps a variable that was not recorded
            table.warnings.append(f"Left out column {table.label(index)} of {table.source}, which is empty.")
        elif column.kind != "empty":
            table.notes.append(f"Left out column {table.label(index)}, which holds no numbers.")
        return False
    said, values = words(column.name), column.values
    if set(said) <= _COUNTER_NAMES | _GROUP_NAMES and (said or index < (time or 0)) and _is_whole(values):
        steps = np.diff(values[np.isfinite(values)])
        if np.mean(steps == 1) > 0.75 or not steps.any():
            table.notes.append(f"Left out column {table.label(index)}, which only numbers the rows or runs.")
            return False
    if _is_clock(column) and (time is None or said[:1] != ["t"]):
        table.notes.append(f"Left out column {table.label(index)}, which looks like a time.")
        return False
    return True
