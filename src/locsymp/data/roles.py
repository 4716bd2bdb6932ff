"""Which columns of a table hold the time, the state, the inputs and the trajectory."""

import re
from collections.abc import Iterable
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
GROUP_NAMES = {"id", "group", "trajectory", "traj", "track", "trial", "run", "particle", "orbit", "episode"}
_COUNTER_NAMES = {"", "index", "idx", "i", "n", "no", "nr", "row", "step", "frame", "sample", "unnamed"}


@dataclass(frozen=True)
class Roles:
    time: int | None
    state: list[int]
    group: int | None
    inputs: list[int]
    positions_only: bool


def assign_roles(table: Table, options: Options) -> Roles:
    """Follow the options, then the format, and take the obvious choice where both are silent."""
    usual = table.convention
    inputs = table.find_all("data.inputs", options.inputs or ())
    state = None if options.state is None else table.find_all("data.state", options.state)
    if state is not None:
        state = [index for index in state if index not in inputs]
    time = _one(table, "data.time", options.time, usual.time if options.tau is None else None)
    group = _one(table, "data.group", options.group, usual.group)
    taken = [index for index in (time, group, *(state or ()), *inputs) if index is not None]
    if len(set(taken)) < len(taken):
        raise InputError(
            f"Column {table.label(max(taken, key=taken.count))} is named by two of data.time, data.state, "
            "data.inputs and data.group. Give it to one of them."
        )
    if state is None and usual.state is not None:
        state = [index for index in usual.state if index not in taken]
    free = sorted(set(range(len(table.columns))) - {*taken, *(usual.state or ())})
    if time is None and options.tau is None:
        time = _obvious_time(table, free)
    free = [index for index in free if index != time]
    if group is None:
        group = _obvious_group(table, free)
    if state is None:
        free = [index for index in free if index not in (group, usual.time, usual.group, *usual.keys)]
        state = [index for index in free if _is_state(table, index, time)]
    if inputs and not state:
        raise InputError(f"data.inputs leaves no column of {table.source} for the state. Name fewer.")
    if not state:
        raise InputError(
            f"{table.source} has no columns of numbers for the state; its columns are {table.listing()}. "
            "Name them with data.state, or set data.separator if they were not told apart."
        )
    check_dimension(table.source, len(state) + len(inputs))
    positions_only = options.positions_only
    if positions_only is None:
        positions_only = usual.positions_only and set(state) <= set(usual.state or ())
    return Roles(time, state, group, inputs, positions_only)


def within_state(table: Table, roles: Roles, setting: str, keys: Iterable[Key]) -> list[int]:
    """The columns that a setting names, all of which must belong to the state."""
    found = table.find_all(setting, keys)
    for index in sorted(set(found) - set(roles.state)):
        raise InputError(
            f"{setting} names column {table.label(index)}, but the state is made of the columns "
            f"{table.listing(roles.state)}. Name one of those, or add it to data.state."
        )
    return found


def shared_scales(table: Table, roles: Roles, options: Options) -> list[list[int]]:
    """The columns of each vector, as the user or else the format has them."""
    angles = set(within_state(table, roles, "data.angles", options.angles or ()))
    if options.vectors is None:
        usable = set(roles.state) - angles
        vectors = [[index for index in each if index in usable] for each in table.convention.vectors]
        return [each for each in vectors if len(each) > 1]
    grouped = within_state(table, roles, "data.vectors", [key for keys in options.vectors for key in keys])
    for index in sorted(angles.intersection(grouped)):
        raise InputError(
            f"Column {table.label(index)} is in both data.angles and data.vectors. Take it out of one."
        )
    return [table.find_all("data.vectors", keys) for keys in options.vectors if keys]


def row_labels(table: Table, group: int) -> np.ndarray:
    """Whole numbers that are equal where the column's cells are, and -1 where they are empty."""
    column = table.columns[group]
    return pd.factorize(column.values)[0] if column.labels is None else column.labels


def is_named_time(column: Column) -> bool:
    return column.kind == "dates" or (bare(column.name) in TIME_NAMES and not _may_be_temperature(column))


def _may_be_temperature(column: Column) -> bool:
    return bool(re.match(r"T\b", column.name))


def _one(table: Table, setting: str, key: Key | None, default: int | None) -> int | None:
    if key is None:
        return default
    found = table.find(setting, key)
    if len(found) > 1:
        raise InputError(f"{setting} must be one column, but {key!r} has {table.listing(found)}. Choose one.")
    return found[0]


def _obvious_time(table: Table, free: list[int]) -> int:
    columns = table.columns
    usable = [i for i in free if columns[i].kind in ("numbers", "dates")]
    usable = [i for i in usable if columns[i].name or i not in table.convention.keys]  # a frame's row numbers
    named = [i for i in usable if bare(columns[i].name) in TIME_NAMES]
    surest = [i for i in named if not _may_be_temperature(columns[i]) and _rises(columns[i].values, 0.5)]
    for found in (surest, [i for i in usable if _is_clock(columns[i])], named):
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
    if table.convention.state is not None and not rising:
        raise InputError(f"{table.source} holds no times. Give the time between its states as data.tau.")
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


def is_whole(values: np.ndarray) -> bool:
    return not np.any(np.floor(values) < values)


def _is_group(column: Column) -> bool:
    said = set(words(column.name))
    if not said & GROUP_NAMES or said - GROUP_NAMES - {"no", "nr", "number", "name", "index"}:
        return False
    if column.kind not in ("numbers", "text") or not is_whole(column.values):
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
    if set(said) <= _COUNTER_NAMES | GROUP_NAMES and (said or index < (time or 0)) and is_whole(values):
        steps = np.diff(values[np.isfinite(values)])
        if np.mean(steps == 1) > 0.75 or not steps.any():
            table.notes.append(f"Left out column {table.label(index)}, which only numbers the rows or runs.")
            return False
    # Beside a named time, t is some other variable.
    is_other = (
        time is not None and said[:1] == ["t"] and (table.columns[time].name or _may_be_temperature(column))
    )
    if _is_clock(column) and not is_other:
        table.notes.append(f"Left out column {table.label(index)}, which looks like a time.")
        return False
    return True
