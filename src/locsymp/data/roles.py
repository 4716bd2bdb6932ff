"""Which columns of a table hold the time, the state, the inputs and the trajectory."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from locsymp.data.limits import check_dimension
from locsymp.data.options import Key, Options
from locsymp.data.table import Column, Table, answers_to, bare, words
from locsymp.data.units import unit_of
from locsymp.errors import InputError

TIME_NAMES = {"t", "time", "times", "ts", "zeit", "temps", "tiempo", "tempo", "tijd", "tid", "czas", "время"}
TIME_NAMES |= {"时间", "時間", "时刻", "時刻", "시간"}
_CLOCK_NAMES = {"timestamp", "date", "datetime", "epoch", "elapsed", "seconds", "jd", "jdct", "jdtdb", "mjd"}
GROUP_NAMES = {"id", "group", "trajectory", "traj", "track", "trial", "run", "particle", "orbit", "episode"}
_COUNTER_NAMES = {"", "index", "idx", "i", "n", "no", "nr", "row", "step", "frame", "sample", "unnamed"}
_COUNTER_NAMES |= {"turn", "coords"}  # DeepLabCut writes the second above its frames
_MOMENT = re.compile(r"(?i)(?:@|(?<![a-z])(?:t|time) ?=) ?[-+]?\.?\d")  # as in x @ t=0.1


@dataclass(frozen=True)
class Roles:
    time: int | None
    state: list[int]
    group: int | None
    inputs: list[int]
    positions_only: bool
    runs: list[int]  # further columns that tell trajectories apart, as run does beside particle


def assign_roles(table: Table, options: Options) -> Roles:
    """Follow the options, then the format, and take the obvious choice where both are silent."""
    usual = table.convention
    _refuse_times_in_names(table, options)
    inputs = _inputs(table, options)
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
    runs = _obvious_groups(table, free, options) if group is None else []
    free = [index for index in free if index not in runs]
    group = runs.pop() if runs else group
    if time is None and options.tau is None:
        time = _obvious_time(table, free, group)
    if state is None:
        free = [index for index in free if index not in (time, usual.time, usual.group, *usual.keys)]
        state = [index for index in free if _is_state(table, index, time, group)]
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
    return Roles(time, state, group, inputs, positions_only, runs)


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
    return column.kind == "dates" or (bare(column.name) in TIME_NAMES and not may_be_temperature(column.name))


def may_be_temperature(name: str) -> bool:
    return bool(re.match(r"T(?![^\W\d_])", name))


def _is_temperature(column: Column) -> bool:
    """As T (K) and T_bath are. A bare T that rises is a time."""
    unit = unit_of(column)
    is_other = (
        re.fullmatch(r"(?i)m?K|kelvin|(°|deg)?[ _]?[CF]|celsius", unit) if unit else words(column.name)[1:]
    )
    return column.kind != "dates" and may_be_temperature(column.name) and bool(is_other)


def _is_aside(column: Column) -> bool:
    """Whether it is mostly empty and partly text, as an instrument's settings beside the data are."""
    return bool(column.fault and column.labels is not None and np.mean(column.labels < 0) > 0.5)


def _refuse_times_in_names(table: Table, options: Options) -> None:
    dated = [index for index, each in enumerate(table.columns) if _MOMENT.search(each.name)]
    if options.state is None and len(dated) > 2 and not any(map(is_named_time, table.columns)):
        raise InputError(
            f"{table.source} has a column for each time, as in COMSOL's wide layout: "
            f"{table.listing(dated[:3])}. Save it with one row for each time and particle."
        )


def _inputs(table: Table, options: Options) -> list[int]:
    for key in options.inputs or ():
        if isinstance(key, str) and bare(key) in TIME_NAMES and not may_be_temperature(key):
            found = answers_to(key, [each.name for each in table.columns])
            clock = _one(table, "data.time", options.time, table.convention.time)
            is_only = clock is None and options.tau is None and sum(map(is_clock, table.columns)) < 2
            if not found or clock in found or is_only:
                raise InputError(
                    f"data.inputs names {key}, but the time is no input. For a forcing that repeats, give "
                    "its period as data.period. For any other, add its values as a column and name that; "
                    "locsymp.fit also takes them as inputs=ARRAY."
                )
    return table.find_all("data.inputs", options.inputs or ())


def _one(table: Table, setting: str, key: Key | None, default: int | None) -> int | None:
    if key is None:
        return default
    found = table.find(setting, key)
    if len(found) > 1:
        raise InputError(f"{setting} must be one column, but {key!r} has {table.listing(found)}. Choose one.")
    return found[0]


def _obvious_time(table: Table, free: list[int], group: int | None) -> int:
    columns = table.columns
    usable = [i for i in free if columns[i].kind in ("numbers", "dates")]
    usable = [i for i in usable if not _is_temperature(columns[i]) and not _is_aside(columns[i])]
    usable = [i for i in usable if columns[i].name or i not in table.convention.keys]  # a frame's row numbers
    named = [i for i in usable if bare(columns[i].name) in TIME_NAMES]
    surest = [i for i in named if not may_be_temperature(columns[i].name) and _rises(columns[i].values, 0.5)]
    named = [i for i in named if not may_be_temperature(columns[i].name) or _advances(table, i, group)]
    for found in (surest, [i for i in usable if is_clock(columns[i])], named):
        if len(found) > 1:
            # Where each clock has columns of its own, the others were not measured at its times.
            own = ",".join(str(i) for i in usable if found[0] < i < found[1])
            state = f" 'data.state=[{own}]'" if own and usable[-1] > found[-1] else ""
            raise InputError(
                f"The time in {table.source} could be any of the columns {table.listing(found)}. "
                f"Choose one, as in data.time={found[0]}{state}."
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
    likely = next((i for i in usable if _advances(table, i, group)), None)
    if table.convention.state is not None and likely is None:
        raise InputError(f"{table.source} holds no times. Give the time between its states as data.tau.")
    hint = "" if likely is None else f"={likely} if column {table.label(likely)} is the time"
    remedy = f"Set data.time{hint}, or give the time between rows as data.tau if each row is one moment."
    if len(usable) > len(table):
        remedy = "It is wider than long: save it transposed if time runs along the rows, or set data.time."
    raise InputError(
        f"No column of {table.source} is clearly the time; its columns are {table.listing()}. {remedy}"
    )


def _advances(table: Table, index: int, group: int | None) -> bool:
    return bool(np.mean(_steps(table, index, group) > 0) > 0.9)


def _steps(table: Table, index: int, group: int | None) -> np.ndarray:
    """The changes of a column from row to row of each trajectory; one 0 if there are none."""
    values = pd.Series(table.columns[index].values)
    steps = (values if group is None else values.groupby(row_labels(table, group))).diff().to_numpy()
    return steps[np.isfinite(steps)] if np.isfinite(steps).any() else np.zeros(1)


def _obvious_groups(table: Table, free: list[int], options: Options) -> list[int]:
    found = [index for index in free if _is_group(table.columns[index])]
    if len(found) > 1 and options.bodies == "together":
        raise InputError(
            f"Any of the columns {table.listing(found)} of {table.source} could tell the bodies apart. "
            f"Choose one, as in data.group={found[-1]}."
        )
    table.notes.extend(f"Took column {table.label(index)} to tell trajectories apart." for index in found)
    return found


def _rises(values: np.ndarray, share: float = 0.75) -> bool:
    ups, downs = np.count_nonzero(values[1:] > values[:-1]), np.count_nonzero(values[1:] < values[:-1])
    return bool(ups > 0 and ups >= share * (ups + downs))


def _is_nameless(column: Column) -> bool:
    return not words(column.name) or bool(column.array and not column.array.endswith(column.name))


def is_clock(column: Column) -> bool:
    said = words(column.name)
    is_named = said[:1] == ["t"] or bool(set(said) & (TIME_NAMES | _CLOCK_NAMES) - {"t"})
    return column.kind == "dates" or (is_named and not _is_temperature(column) and _rises(column.values))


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


def _is_state(table: Table, index: int, time: int | None, group: int | None) -> bool:
    column = table.columns[index]
    if column.kind != "numbers":
        if column.kind == "empty" and column.name:  # perhaps a variable that was not recorded
            table.warnings.append(f"Left out column {table.label(index)} of {table.source}, which is empty.")
        elif column.kind != "empty":
            table.notes.append(f"Left out column {table.label(index)}, which holds no numbers.")
        return False
    if _is_aside(column):
        told = table.warnings if column.name else table.notes
        told.append(f"Left out column {table.label(index)} of {table.source}, which is mostly empty.")
        return False
    said, values = words(column.name), column.values
    if set(said) <= _COUNTER_NAMES | GROUP_NAMES and (said or index < (time or 0)) and is_whole(values):
        steps = _steps(table, index, group)
        if np.mean(steps == 1) > 0.75 or not np.ptp(values[np.isfinite(values)]):
            table.notes.append(f"Left out column {table.label(index)}, which only numbers the rows or runs.")
            return False
    # Beside a named time, t is some other variable.
    is_other = (
        time is not None
        and said[:1] == ["t"]
        and (table.columns[time].name or may_be_temperature(column.name))
    )
    if is_clock(column) and not is_other:
        table.notes.append(f"Left out column {table.label(index)}, which looks like a time.")
        return False
    return True
