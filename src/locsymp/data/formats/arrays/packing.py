"""What the attributes of a NetCDF or HDF5 variable say about its numbers, by the CF conventions."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cftime
import numpy as np
import pandas as pd

from locsymp.data.clocks import counted_date, in_utc, leap_seconds, since_1970
from locsymp.data.table import Column
from locsymp.data.units import seconds_in

_UNWRITTEN = 9.969209968386869e36  # NetCDF's fill value, where a file states none
_CALENDARS = {"": "standard", "utc": "standard", "tai": "standard"}


def attribute(attributes: Mapping[str, Any], name: str) -> str:
    value = next(iter(np.ravel(attributes.get(name, ""))), "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def unpacked(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """The values that are meant: NaN where they are missing, scaled, and dates for "hours since ...".

    >>> unpacked(np.array([1, -999]), {"_FillValue": -999, "scale_factor": 0.5, "add_offset": 10})
    array([10.5,  nan])
    """
    if values.dtype.kind not in "fiu":
        return values

    def numbers(*names: str) -> list[Any]:
        given = [np.ravel(attributes[name]) for name in names if name in attributes]
        return [each for array in given if array.dtype.kind in "fiu" for each in array]

    marks = numbers("_FillValue", "missing_value")
    if values.dtype.kind == "f":  # a mark may be stated more finely than it is stored
        with np.errstate(over="ignore"):
            marks = list(np.array([*marks, _UNWRITTEN]).astype(values.dtype))
    missing, stored = np.isin(values, marks), values
    if is_unsigned := values.dtype.kind == "i" and attribute(attributes, "_Unsigned").lower() == "true":
        values = values.view(values.dtype.str.replace("i", "u"))
    if numbers("scale_factor", "add_offset"):
        values = values.astype(float) * [*numbers("scale_factor"), 1][0] + [*numbers("add_offset"), 0][0]
    lowest, highest = numbers("valid_min", "valid_range")[:1], numbers("valid_max", "valid_range")[-1:]
    for bounds, is_beyond in ((lowest, np.less), (highest, np.greater)):
        if bounds and not is_unsigned:
            is_unpacked = bounds[0].dtype.kind == "f" and stored.dtype.kind != "f"
            missing |= is_beyond(values if is_unpacked else stored, bounds[0])
    return _dated(np.where(missing, np.nan, values) if missing.any() else values, attributes)


def described(column: Column, attributes: Mapping[str, Any]) -> Column:
    """A column of `unpacked` values, with its unit or its calendar."""
    if column.origin is None or column.calendar:
        unit, since, _ = attribute(attributes, "units").partition(" since ")
        return replace(column, unit="s" if since and seconds_in(unit) else attribute(attributes, "units"))
    calendar = attribute(attributes, "calendar").lower()
    if calendar in ("utc", "tai"):  # whose numbers count every second already
        return replace(column, calendar=calendar.upper())
    column = replace(
        column, calendar=counted_date(cftime.datetime(1970, 1, 1, calendar=calendar or "standard"))[1]
    )
    return in_utc(column, bool(re.search(r"leap_seconds: *utc", attribute(attributes, "units_metadata"))))


def _dated(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    unit, since, start = attribute(attributes, "units").strip().partition(" since ")
    if not since or not np.isfinite(values).any():
        return values
    calendar, length = attribute(attributes, "calendar").lower(), seconds_in(unit)
    with suppress(ValueError):  # pandas knows more spellings, but takes 1-1-1 for 2001
        start = pd.Timestamp(start).isoformat() if start[:4].isdigit() else start
    try:
        zero, one = cftime.num2date(
            [0, 1], f"{'seconds' if length else unit} since {start}", _CALENDARS.get(calendar, calendar)
        )
    except ValueError:  # no date, or a unit of no fixed length such as our months
        return values * float(length or 1)
    length = length or (one - zero).total_seconds()
    first = np.nanmin(values)  # taken off first, so that small steps keep their digits
    origin, offset = counted_date(zero)[0], float(first) * length
    origin += np.timedelta64(round(1e6 * (offset - (calendar == "utc") * leap_seconds(origin, offset))), "us")
    seconds = (values - first).astype(float) * length
    is_fine = abs(since_1970(origin)) + np.nanmax(seconds) < 2**63 / 1e9  # within the reach of nanoseconds
    return origin + np.round(seconds * (1e9 if is_fine else 1e6)).astype("m8[ns]" if is_fine else "m8[us]")
