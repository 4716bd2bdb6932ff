"""Elapsed time: ERFA knows the leap seconds of UTC, and cftime the calendars of climate models.

A date is held as the time since 1970 that its own calendar shows, with 86,400 s in every day.
"""

from dataclasses import replace
from typing import Any

import cftime
import erfa
import numpy as np
import pandas as pd

from locsymp.data.table import Column

DAY = 86400
SECOND = np.timedelta64(1, "s")
JULIAN_1970 = 2440587.5
_FIRST_UTC = 730 * DAY  # 1972, since when its seconds are those of atomic clocks
_COUNT = "microseconds since 1970-01-01"
MODEL_CALENDARS = ("noleap", "all_leap", "360_day", "julian")


def since_1970(date: np.datetime64) -> float:
    return float(date.astype("M8[us]").astype(np.int64) / 1e6)


def leap_seconds(origin: np.datetime64, seconds: Any) -> Any:
    """Those that UTC inserts between `origin` and the dates that it shows so many `seconds` later.

    >>> leap_seconds(np.datetime64("2016-12-31T23:59"), np.array([59.0, 60.0]))
    array([0., 1.])
    """

    def behind_tai(seconds: Any) -> Any:
        days = np.fmax(since_1970(origin) + seconds, _FIRST_UTC) / DAY
        return erfa.ufunc.dat(*erfa.ufunc.jd2cal(JULIAN_1970, days)[:4])[0]

    if not np.ptp(behind_tai(np.array([0, np.fmin.reduce(seconds, None), np.fmax.reduce(seconds, None)]))):
        return 0.0
    return behind_tai(seconds) - behind_tai(0)


def in_utc(column: Column, is_stated: bool = True, sixtieth: np.ndarray | None = None) -> Column:
    """Dates with their leap seconds counted, if UTC is stated or one of them falls in a leap second.

    `sixtieth` marks the dates such as 23:59:60, which so far equal the next minute's first second.
    """
    if column.origin is None or column.calendar:
        return column
    origin, seconds = column.origin, column.values
    if sixtieth is not None and sixtieth.any():
        leaps = leap_seconds(origin, seconds - sixtieth)
        is_stated |= bool(np.any(leaps != leap_seconds(origin, seconds)))
    else:
        leaps = leap_seconds(origin, seconds) if is_stated else 0.0
    return replace(column, values=seconds + leaps, calendar="UTC") if is_stated else column


def elapsed(clock: Column, date: np.datetime64) -> float:
    """The seconds from the origin of a column of dates to a date in its calendar."""
    assert clock.origin is not None
    start, end = (each.astype("M8[s]") for each in (clock.origin, date))  # nanoseconds reach only centuries
    seconds = (end - start) / SECOND + ((date - end) - (clock.origin - start)) / SECOND
    return float(seconds + (leap_seconds(clock.origin, seconds) if clock.calendar == "UTC" else 0))


def counted_date(date: cftime.datetime) -> tuple[np.datetime64, str]:
    """A date of cftime as it is held here, and its calendar unless that is ours."""
    count = cftime.date2num(date, _COUNT, date.calendar, date.has_year_zero)
    return np.datetime64(int(count), "us"), date.calendar if date.calendar in MODEL_CALENDARS else ""


def parsed_date(text: str, calendar: str) -> np.datetime64:
    """An ISO date, or ValueError."""
    if calendar in MODEL_CALENDARS:
        return counted_date(cftime.num2date(0, f"seconds since {text}", calendar))[0]
    return pd.to_datetime(text, format="ISO8601", utc=True).tz_localize(None).to_datetime64()


def spelled_origin(clock: Column) -> str:
    assert clock.origin is not None
    if clock.calendar in MODEL_CALENDARS:
        date = cftime.num2date(clock.origin.astype("M8[us]").astype(np.int64), _COUNT, clock.calendar)
        return f"{date.isoformat()} {clock.calendar}"
    return f"{np.datetime_as_string(clock.origin, unit='auto')} {clock.calendar}".strip()
