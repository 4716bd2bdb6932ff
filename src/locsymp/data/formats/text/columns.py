"""From a column of text cells to numbers, dates or labels."""

import math
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from locsymp.data.formats.text import cells
from locsymp.data.formats.text.blocks import in_blocks
from locsymp.data.formats.text.dates import read_dates
from locsymp.data.formats.text.splitting import translated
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
    found: Column  # still without its name
    unread: np.ndarray  # the rows whose cell is neither a value nor a sign for a missing one
    remedy: str = ""

    def column(self, name: str, place: Callable[[int], str], is_data: np.ndarray) -> Column:
        fault = labels = None
        if len(unread := self.unread[is_data[self.unread]]):
            row = int(unread[0])
            fault = f"{place(row)} holds {self.texts(slice(row, row + 1))[0].as_py()[:60]!r}. {self.remedy}"
        # Floats would merge long identifiers.
        if fault or self.found.kind == "text" or (self.found.values > 2**53).any():
            labels = _labels(self.texts(_ALL))
        return replace(self.found, name=name, labels=labels, fault=fault)


def parse(texts: Texts, count: int, decimal: str, is_declared: bool) -> Parsed:
    """`is_declared` says that the user gave the decimal mark, so the other one separates thousands."""
    sample = _filled(texts(spread(count, 40))) or _filled(_without_missing(texts(_ALL)).drop_null()[:40])
    # A column that is partly unreadable must be refused, and not passed over as text.
    if not sample or sum(map(cells.resembles_value, sample)) < len(sample) / 4:
        return Parsed(
            texts, Column("", np.full(count, np.nan), "text" if sample else "empty"), np.zeros(0, int)
        )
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
    return Parsed(texts, Column("", values), rows, remedy)


def rows_of(texts: pa.Array) -> Texts:
    return lambda rows: texts[rows] if isinstance(rows, slice) else texts.take(rows)


def typed_column(name: str, values: np.ndarray, array: str = "") -> Column:
    """A column whose type is known, so that nothing needs parsing."""
    if values.dtype.kind == "M":
        origin = values[np.argmax(~np.isnat(values))]
        return Column(name, (values - origin) / np.timedelta64(1, "s"), "dates", origin=origin, array=array)
    if values.dtype.kind == "m":
        return Column(name, values / np.timedelta64(1, "s"), array=array)
    if values.dtype.kind in "US":
        return Column(name, np.full(len(values), np.nan), "text", pd.factorize(values)[0], array=array)
    labels = pd.factorize(values.astype(np.int64))[0] if values.dtype.kind in "iu" else None
    return Column(name, values.astype(float, copy=False), labels=labels, array=array)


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
    given = _without_missing(texts(_ALL))
    dates = read_dates(given, example)
    unread = np.flatnonzero(np.isnan(dates.column.values) & given.is_valid().to_numpy(zero_copy_only=False))
    rows = dates.doubtful if len(dates.doubtful) else unread
    return Parsed(texts, dates.column, rows, dates.remedy)
