"""From a column of dates and clock times, as text, to seconds."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from locsymp.data.clocks import DAY, SECOND, in_utc
from locsymp.data.formats.text.spellings import day_number
from locsymp.data.table import Column

_PARTS = (
    r"^(?:(?P<day>.*?)(?: at |[T ,:]+))??(?P<hour>\d+):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+|:\d{3})?))?"
    r" ?(?P<half>(?i:[ap]m))? ?(?P<zone>[A-Z]{1,4})?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?(?P<year> +\d{4})?$"
)
_SAYS_UTC = re.compile(r"\d ?(Z|UTC?|GMT)\b|:\d\d[.,\d]* ?[+-]\d\d")
_REMEDY = "Write dates as in 2024-01-31T12:00:00, or choose another column with data.time."


class Dates(NamedTuple):
    column: Column  # seconds from the first, so that small steps keep their digits; NaN where there is none
    doubtful: np.ndarray  # rows that can be read in two ways
    remedy: str = _REMEDY


def read_dates(texts: pa.Array, example: str) -> Dates:
    """`texts` are null where they are missing. A clock time without a day counts from 1970."""
    none = np.zeros(0, int)

    def column(
        seconds: np.ndarray, origin: np.datetime64 | None, sixtieth: np.ndarray | None = None
    ) -> Column:
        dates = Column("", seconds, "dates", origin=origin)
        return in_utc(dates, bool(_SAYS_UTC.search(example)), sixtieth)

    for space in set("_\u202f\xa0") & set(example):
        texts, example = pc.replace_substring(texts, space, " "), example.replace(space, " ")
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            pa.array([example]).cast(pa.timestamp("ns", zone))  # a whole column is slow to fail
            stamps = (
                texts.cast(pa.timestamp("ns", zone)).cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False)
            )
            origin = stamps[np.argmax(~np.isnat(stamps))]
            return Dates(column((stamps - origin) / SECOND, origin), none)
    days, clock, sixtieth = _split(texts, example)
    encoded = days.dictionary_encode()  # there are far fewer days than rows
    spelled, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    if spelled == [""]:
        readings = [_midnights(clock)]
    else:
        orders = ("dmy", "mdy", "ymd")
        readings = [np.array([day_number(each, order) for each in spelled], float)[which] for order in orders]
    best, *others = _plausible([np.where(np.isnan(clock), np.nan, each) for each in readings], clock)
    first = int(np.argmax(np.isfinite(best)))
    if np.isnan(best[first]):
        return Dates(column(best, None), none)
    seconds = np.round((best - best[first]) * DAY + (clock - clock[first]), 9)
    origin = np.datetime64(int(best[first]), "D") + np.timedelta64(round(1e6 * clock[first]), "us")
    dates = column(seconds, origin, sixtieth)
    for other in others:
        if len(differs := np.flatnonzero(np.abs(other - best - (other - best)[first]) > 0)):
            return Dates(dates, differs, f"That could have the day or the month first. {_REMEDY}")
    return Dates(dates, none)


def _split(texts: pa.Array, example: str) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The day as it is written, the seconds since its start in UTC or NaN, and where a minute has over 60."""
    if ":" not in example[:19]:  # as in 20240131T120000, or in a file's name
        texts = pc.replace_substring_regex(texts, r"[T ](\d\d)[-.]?(\d\d)[-.]?(\d\d)\b", r" \1:\2:\3")
        texts = pc.replace_substring_regex(texts, r"T(\d\d)(\d\d)(\d\d)Z", r" \1:\2:\3")
    parts = pc.extract_regex(texts, _PARTS)

    def text(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def number(name: str) -> np.ndarray:
        digits = pc.replace_substring(pc.replace_substring(text(name), ",", "."), ":", ".")
        return pc.if_else(pc.equal(digits, ""), "0", digits).cast(pa.float64()).to_numpy()

    def equals(name: str, value: str) -> np.ndarray:
        return pc.equal(pc.ascii_lower(text(name)), value).to_numpy(zero_copy_only=False)

    hour, second = number("hour"), number("second")
    hour = np.where(equals("half", ""), hour, hour % 12 + 12 * equals("half", "pm"))
    shift = (3600 * number("hours") + 60 * number("minutes")) * (1 - 2 * equals("sign", "-"))
    clock = 3600 * hour + 60 * number("minute") + second - shift
    is_given, is_timed = (each.is_valid().to_numpy(zero_copy_only=False) for each in (texts, parts))
    usual = int(np.argmax(is_timed))
    # The hours between two named zones are not known, and 45:30 is no time of day.
    is_odd = (is_timed & ~equals("zone", text("zone")[usual].as_py().lower())) | (
        (hour > 24) & (equals("second", "") | ~equals("day", ""))
    )
    clock[~is_given | is_odd] = np.nan
    days = pc.binary_join_element_wise(text("day"), text("year"), pa.scalar("", texts.type))
    days = pc.if_else(is_timed, days, texts).fill_null(days[usual] if is_timed.any() else "?")
    return days, clock, second >= 60


def _midnights(clock: np.ndarray) -> np.ndarray:
    """The days that have passed on a clock that shows none: it falls back by over half a day at midnight."""
    known, days = np.flatnonzero(np.isfinite(clock)), np.zeros(len(clock))
    if (clock[known] <= DAY).all():
        days[known[1:]] = np.cumsum(np.diff(clock[known]) < -DAY / 2)
    return days


def _plausible(readings: list[np.ndarray], clock: np.ndarray) -> list[np.ndarray]:
    """Those that explain the most rows, and do not make a record that runs through midnight leap there."""
    counts = [np.isfinite(each).sum() for each in readings]
    readings = [each for each, count in zip(readings, counts, strict=True) if count == max(counts)]
    steps = [np.abs(np.diff((DAY * each + clock)[np.isfinite(each)])) for each in readings]
    longest = [each.max(initial=0) / DAY for each in steps]
    bound = 1 if min(longest) < 1 else 360 if min(longest) < 28 else np.inf
    return [each for each, step in zip(readings, longest, strict=True) if step < bound]
