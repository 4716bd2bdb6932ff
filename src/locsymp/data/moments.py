"""Times that a table spreads over several columns, or packs into a number."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from locsymp.data.clocks import DAY, in_utc, since_1970
from locsymp.data.formats.text.columns import typed_column
from locsymp.data.roles import is_named_time, is_whole
from locsymp.data.table import Column, Table, bare, words

_PARTS = {  # how each is called, and its range
    "year": (r"year|yr|yyyy|jahr", 1678, 2261),
    "month": (r"month|mon?|mm|monat", 1, 12),
    "day": (r"day|dd|tag|doy|yday|day.?of.?year", 1, 31),
    "hour": (r"hours?|hr|hh|stunde", 0, 24),
    "minute": (r"minutes?|min|mi|mn|mm", 0, 59),
    "second": (r"seconds?|sec|ss|sekunde", 0, 60.9999),
}
_PACKED = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def with_moments(table: Table) -> Table:
    """The table with its whole time in one column, which is the default unless another is called so."""
    if table.convention.time is not None or table.convention.state is not None:
        return table
    columns, time = list(map(_unpacked, table.columns)), None
    if parts := _named_parts(columns) or _nameless_parts(columns):
        columns.append(_assembled({part: columns[index] for part, index in parts.items()}))
        time = len(columns) - 1
    dated = [i for i, each in enumerate(columns) if each.origin is not None]
    clocks = [i for i in dated if _start(columns[i]) < DAY and _start(columns[i]) >= 0]
    days = [i for i in dated if i not in clocks and is_whole((_start(columns[i]) + columns[i].values) / DAY)]
    if len(clocks) == len(days) == 1:
        day, clock, time = columns[days[0]], columns[clocks[0]], clocks[0]
        assert day.origin is not None
        since_midnight = (_start(clock) + clock.values) % DAY
        origin = day.origin + np.timedelta64(round(1e6 * _start(clock)), "us")
        seconds = np.round(day.values + (since_midnight - _start(clock)), 9)
        whole = Column("", seconds, "dates", fault=day.fault or clock.fault, origin=origin)
        whole = in_utc(whole, clock.calendar == "UTC")
        for index in (*days, *clocks):
            columns[index] = replace(whole, name=columns[index].name)
    keys = [*parts.values(), *((*days, *clocks) if time is not None else ())]
    utc = {index for index, each in enumerate(columns) if "utc" in words(each.name)}
    for index in utc | ({time, *keys} if time is not None and utc & set(keys) else set()):
        columns[index] = in_utc(columns[index])
    if any(is_named_time(each) and each.kind == "numbers" for each in columns):
        time = None
    elif keys:
        used = [index for index in dict.fromkeys(keys) if index < len(table.columns)]
        table.notes.append(f"The columns {table.listing(used)} together give the date and time.")
    convention = replace(table.convention, time=time, keys=[*table.convention.keys, *keys])
    return replace(table, columns=columns, convention=convention)


def _start(column: Column) -> float:
    """Seconds from 1970 to the first date. Clock times without a day lie on that one."""
    assert column.origin is not None
    return since_1970(column.origin)


def _unpacked(column: Column) -> Column:
    """Dates such as 20240131, which would leap at the end of each month if they were numbers."""
    if column.kind != "numbers" or not re.search(r"dat[eu]|time|epoch|utc|yyyy", bare(column.name)):
        return column
    known = np.isfinite(column.values)
    digits = f"{column.values[np.argmax(known)]:.15g}"
    if not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", digits) or not is_whole(column.values):
        return column
    if len(digits) == 8 and not re.search(r"dat[eu]|yyyy", bare(column.name)):  # may count milliseconds
        return column
    texts = np.where(known, column.values, 0).astype(np.int64).astype(str)
    dates = pd.to_datetime(texts, format=_PACKED[len(digits)], errors="coerce").to_numpy()
    return column if np.isnat(dates[known]).any() else typed_column(column.name, dates, column.array)


def _named_parts(columns: list[Column]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for part, (spelling, _, _) in _PARTS.items():
        for index, column in enumerate(columns):
            is_named = re.fullmatch(spelling, bare(column.name)) and index not in parts.values()
            if is_named and (column.kind == "text" or _is_within(column, part)):
                parts.setdefault(part, index)
    return parts if {"year", "day"} <= parts.keys() else {}


def _is_within(column: Column, part: str) -> bool:
    _, least, most = _PARTS[part]
    most = 367 if part == "day" and column.name else most  # perhaps of the year
    return bool(least <= np.fmin.reduce(column.values) <= np.fmax.reduce(column.values) <= most)


def _nameless_parts(columns: list[Column]) -> dict[str, int]:
    """Leading columns such as 2024 1 31 23 59 59.5."""
    parts: dict[str, int] = {}
    for index, (column, part) in enumerate(zip(columns, _PARTS, strict=False)):
        if column.name or not _is_within(column, part):
            break
        if not is_whole(column.values):  # a second's fraction, if the minutes do not tell the rows apart
            if part == "second" and (np.diff(columns[index - 1].values) == 0).any():
                parts[part] = index
            break
        parts[part] = index
    return parts if "day" in parts else {}


def _assembled(parts: dict[str, Column]) -> Column:
    for name, column in parts.items():
        if column.kind != "numbers" or column.fault:
            fault = (
                column.fault or f"the {name} is no number. Write it as one, or the whole date in one column."
            )
            return Column("date", column.values, "dates", fault=fault)
    values = {name: column.values for name, column in parts.items()}
    months = pd.to_datetime(
        pd.DataFrame({"year": values["year"], "month": values.get("month", 1), "day": 1}), errors="coerce"
    )
    seconds = (values["day"] - 1) * DAY + sum(
        length * values.get(name, 0) for name, length in (("hour", 3600), ("minute", 60), ("second", 1))
    )
    dates = typed_column("date", (months + pd.to_timedelta(np.round(seconds, 8), "s")).to_numpy())
    return in_utc(dates, False, values["second"] >= 60 if "second" in values else None)
