"""pandas DataFrames, in memory or from Parquet and Feather files."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from locsymp.data.clocks import counted_date
from locsymp.data.formats.text.columns import parse, rows_of, typed_column
from locsymp.data.limits import check_bytes, check_columns
from locsymp.data.matching import flat_name, real_numbers
from locsymp.data.options import Options
from locsymp.data.roles import is_named_time
from locsymp.data.table import Column, Convention, Table
from locsymp.errors import InputError


def read(path: Path, kind: str, options: Options) -> Table:
    from pyarrow.dataset import dataset

    stored = dataset(path, format=kind.lower())
    check_columns(path, len(stored.schema))
    check_bytes(path, 8 * stored.count_rows() * len(stored.schema))
    return replace(frame_table(stored.to_table().to_pandas(), str(path)), layout=kind)


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """The frame's columns, and after them the levels of its index, which can hold times and labels."""
    if frame.empty:
        raise InputError(f"There are no rows of numbers in {source}. Check that these are the right data.")
    check_columns(source, frame.shape[1])

    def place(row: int) -> str:
        return f"row {row}"

    names = [flat_name(label) if isinstance(label, str | tuple) else "" for label in frame.columns]
    columns = [column_of(name, frame.iloc[:, i], place) for i, name in enumerate(names)]
    index, width = frame.index, len(columns)
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return Table(source, columns, place)
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    keys = [column_of("" if each.name is None else str(each.name), each, place) for each in levels]
    clocks = [i for i, each in enumerate(keys) if is_named_time(each) or levels[i].dtype.kind == "m"]
    has_clock = any(map(is_named_time, columns))
    inner = clocks[0] if clocks else len(levels) - 1
    is_time = not has_clock and (bool(clocks) or levels[inner].dtype.kind == "f")
    tracks = pd.factorize(index.droplevel(inner))[0] if len(levels) > 1 else None
    convention = Convention(time=width + inner if is_time else None, keys=range(width, width + len(keys)))
    return Table(source, columns + keys, place, tracks, convention=convention)


def column_of(name: str, values: Any, place: Callable[[int], str], array: str = "") -> Column:
    """A column of any of pandas' types. Text is read as it is in a file."""
    series = pd.Series(values)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    series = series.infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype.kind in "Mm" and not isinstance(series.dtype, np.dtype):  # with a zone, or Arrow's
        series = pd.Series(pa.array(series).to_numpy(zero_copy_only=False))
    if series.dtype.kind in "fiubMm":
        is_plain = isinstance(series.dtype, np.dtype) or not series.hasnans
        return typed_column(name, series.to_numpy() if is_plain else real_numbers(name, series), array)
    if hasattr(series.iloc[0], "calendar"):  # of a climate model, whose months need not be ours
        origin, calendar = counted_date(series.iloc[0])
        seconds = real_numbers(name, series.to_numpy() - series.iloc[0])
        return Column(name, seconds, "dates", origin=origin, array=array, calendar=calendar)
    if series.dtype.kind == "c":
        fault = "it is complex. Give its real and imaginary parts as columns of their own."
        return Column(name, np.full(len(series), np.nan), fault=fault, array=array)
    texts = pa.array(series.astype(object).where(series.notna(), "").map(str).tolist(), pa.large_string())
    parsed = parse(rows_of(texts), len(texts), ".", is_declared=False)
    return replace(parsed.column(name, place, np.ones(len(texts), bool)), array=array)
