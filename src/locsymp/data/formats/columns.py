"""From a column of text cells to numbers, dates or labels."""

import math
import re
import unicodedata
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from locsymp.data.formats import cells
from locsymp.data.formats.blocks import in_blocks
from locsymp.data.formats.splitting import translated
from locsymp.data.table import Column

Texts = Callable[[slice | np.ndarray], pa.Array]  # the cells of one column in the given rows

_ALL = slice(None)
_BLOCK = 2**15  # cells; an odd cell sends only its own block down the slow road
MISSING = sorted({"NaN", "#N/A", *cells.MISSING, *map(str.upper, cells.MISSING)})


def spread(count: int, wanted: int) -> np.ndarray:
    """About `wanted` of `count` positions, without a stride that a pattern in the rows could hide in."""
    if count <= wanted:
        return np.arange(count)
    return np.unique(np.append(0, np.random.default_rng(0).integers(count, size=wanted)))


@dataclass(frozen=True, eq=False)
class Parsed:
    texts: Texts
    values: np.ndarray
    kind: Literal["numbers", "dates", "text", "empty"]
    unread: np.ndarray  # the rows whose cell is neither a value nor a sign for a missing one
    remedy: str = ""
    origin: np.datetime64 | None = None

    def column(self, name: str, place: Callable[[int], str], is_data: np.ndarray) -> Column:
        fault = labels = None
        if len(unread := self.unread[is_data[self.unread]]):
            row = int(unread[0])
            fault = f"{place(row)} holds {self.texts(slice(row, row + 1))[0].as_py()[:60]!r}. {self.remedy}"
        # Floats would merge long identifiers.
        if fault or self.kind == "text" or (self.values > 2**53).any():
            labels = _labels(self.texts(_ALL))
        return Column(name, self.values, self.kind, labels, fault, self.origin)


def parse(texts: Texts, count: int, decimal: str, is_declared: bool) -> Parsed:
    """`is_declared` says that the user gave the decimal mark, so the other one separates thousands."""
    sample = _filled(texts(spread(count, 40))) or _filled(_without_missing(texts(_ALL)).drop_null()[:40])
    # A column that is partly unreadable must be refused, and not passed over as text.
    if not sample or sum(map(cells.resembles_value, sample)) < len(sample) / 4:
        return Parsed(texts, np.full(count, np.nan), "text" if sample else "empty", np.zeros(0, int))
    if sum(map(cells.is_date, sample)) > len(sample) / 2:
        return _dates(texts, next(filter(cells.is_date, sample)))
    values = np.empty(count)
    unread, unclear, is_grouped = [], [], is_declared
    is_fortran = any("d" in cell.lower() for cell in sample)

    def is_plain(block: slice) -> bool:
        with suppress(pa.ArrowInvalid):
            values[block] = _plain_numbers(texts(block), decimal, is_fortran)
            return True
        return False

    for start in compress(range(0, count, _BLOCK), np.logical_not(in_blocks(is_plain, count, _BLOCK))):
        for row, cell in enumerate(texts(slice(start, start + _BLOCK)).to_pylist(), start):
            values[row] = value = cells.number_or_nan(cell, decimal)
            if math.isnan(value):
                unread += [] if cells.is_missing(cell) else [row]
            elif cells.is_unclear(cell, decimal):
                unclear.append(row)
            elif cells.OTHER_MARK[decimal] in cell:
                is_grouped = True
    remedy = "That is not a plain number: correct or empty the cell, or choose other columns."
    rows = np.sort(np.array(unread if is_grouped else unread + unclear, int))
    if any(map(cells.is_number, texts(rows[:1]).to_pylist())):
        mark = "point" if decimal == "." else "comma"
        remedy = (
            f"The decimal mark was taken to be a {mark}. Use one mark throughout, or confirm it with "
            f"data.decimal={mark} if the other separates thousands."
        )
    return Parsed(texts, values, "numbers", rows, remedy)


def _filled(texts: pa.Array) -> list[str]:
    return [cell for cell in texts.to_pylist() if not cells.is_missing(cell)]


def _without_missing(texts: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(texts, pa.array(MISSING, pa.large_string())), None, texts)


def _plain_numbers(texts: pa.Array, decimal: str, is_fortran: bool) -> np.ndarray:
    """Correctly rounded and quick, or ArrowInvalid."""
    if decimal == "," or is_fortran:
        texts = translated(texts, bytes.maketrans(b".,Dd", b",.ee" if decimal == "," else b".,ee"))
    try:
        numbers = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        numbers = _without_missing(texts).cast(pa.float64())
    return numbers.to_numpy(zero_copy_only=False)


def _labels(texts: pa.Array) -> np.ndarray:
    encoded = texts.dictionary_encode()
    names = encoded.dictionary
    if not pc.all(pc.string_is_ascii(names)).as_py():
        names = pc.utf8_trim_whitespace(
            pa.array([unicodedata.normalize("NFKC", each) for each in names.to_pylist()])
        )
    codes = np.where(
        pc.equal(names, "").to_numpy(zero_copy_only=False), -1, names.dictionary_encode().indices
    )
    return codes[encoded.indices.to_numpy()]


def _dates(texts: Texts, example: str) -> Parsed:
    """Seconds from the first date, so that small steps keep their digits."""
    given = _without_missing(texts(_ALL))
    is_given = given.is_valid().to_numpy(zero_copy_only=False)
    readings = [reading for reading in _readings(given, example) if reading.notna().any()]
    remedy = "Write dates as in 2024-01-31T12:00:00, or choose another column with data.time."
    if not readings:
        return Parsed(texts, np.full(len(given), np.nan), "dates", np.flatnonzero(is_given), remedy)
    stamps, *others = sorted(readings, key=lambda reading: -reading.count())
    origin = stamps[stamps.first_valid_index()]
    seconds = ((stamps - origin) / pd.Timedelta(seconds=1)).to_numpy(float)
    unread = np.flatnonzero(np.isnan(seconds) & is_given)
    for other in others:
        shifts = (other - stamps).dropna()
        if other.count() == stamps.count() and shifts.nunique() > 1:
            unread = shifts.index[shifts != shifts.iloc[0]].to_numpy()
            remedy = f"That could have the day or the month first. {remedy}"
    return Parsed(texts, seconds, "dates", unread, remedy, origin.to_datetime64())


def _readings(texts: pa.Array, example: str) -> list[Any]:
    """The dates as UTC, in each way that they can be read."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            pa.array([example]).cast(pa.timestamp("ns", zone))  # a whole column is slow to fail
            return [texts.cast(pa.timestamp("ns", zone)).cast(pa.timestamp("ns")).to_pandas()]
    series = texts.to_pandas().str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if re.fullmatch(r"\d+:\d\d:\d\d([.,]\d+)?", example):
        return [pd.Timestamp(0) + pd.to_timedelta(series, errors="coerce")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about an order that the example rules out
        # Only dates with slashes or hyphens, and the year last, are written in both orders.
        is_year_first, is_dotted = re.match(r"\d{4}", example), re.match(r"\d+\.", example)
        orders = [False] if is_year_first else [True] if is_dotted else [False, True]
        plain = unicodedata.normalize("NFKC", example).replace(",", ".")
        formats = [guess_datetime_format(plain, day_first) for day_first in orders]
    formats = ["ISO8601"] if re.match(r"\d{4}-\d\d-", example) else formats
    return [
        pd.to_datetime(series, format=each, utc=True, errors="coerce").dt.tz_localize(None)
        for each in dict.fromkeys(formats)
        if each
    ]
