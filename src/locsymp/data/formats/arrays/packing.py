"""What the attributes of a NetCDF or HDF5 variable say about its numbers, by the CF conventions."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

_UNWRITTEN = 9.969209968386869e36  # NetCDF's fill value, where a file states none
_SECONDS = {
    r"d|days?": 86400,
    r"h|hrs?|hours?": 3600,
    r"mins?|minutes?": 60,
    r"s|secs?|seconds?": 1,
    r"ms|millisec\w*": 1e-3,
    r"us|microsec\w*": 1e-6,
    r"ns|nanosec\w*": 1e-9,
}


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


def _dated(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    unit, since, start = attribute(attributes, "units").strip().partition(" since ")
    length = next((each for name, each in _SECONDS.items() if re.fullmatch(name, unit.lower())), None)
    if not since or length is None or not np.isfinite(values).any():
        return values
    first = np.nanmin(values)  # taken off first, so that small steps keep their digits
    seconds = (values - first).astype(float) * length
    if attribute(attributes, "calendar").lower() in ("", "standard", "gregorian", "proleptic_gregorian"):
        with suppress(ValueError, OverflowError):
            origin = pd.to_datetime(start, utc=True).tz_localize(None) + pd.Timedelta(
                float(first) * length, "s"
            )
            dates = origin.as_unit("ns") + pd.to_timedelta(seconds.ravel(), "s").as_unit("ns")
            return dates.to_numpy().reshape(values.shape)
    return seconds
