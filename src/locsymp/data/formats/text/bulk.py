"""A short cut for large, regular text files: their two ends are surveyed, and Arrow reads the rest.

Arrow reads strictly. At any irregularity the short cut gives up, and the file is read cell by cell.
"""

import os
from contextlib import suppress
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from locsymp.data.formats.text.cells import is_date
from locsymp.data.formats.text.columns import MISSING, parse, rows_of
from locsymp.data.formats.text.delimited import text_grid
from locsymp.data.formats.text.survey import Grid, Survey, survey
from locsymp.data.options import Options
from locsymp.data.table import Column, Table
from locsymp.errors import InputError

END_BYTES = 2**16
_IRREGULAR = r'[#%!@"\r\n]|//'  # in a cell of text: a comment, or a quote that is not closed


def bulk_table(path: Path, options: Options) -> Table | None:
    if path.stat().st_size < 4 * END_BYTES:
        return None
    with path.open("rb") as file:
        head = file.read(END_BYTES).splitlines(keepends=True)[:-1]
        file.seek(-END_BYTES, os.SEEK_END)
        ends = head + file.read().splitlines(keepends=True)[1:]
    with suppress(InputError, pa.ArrowInvalid):
        grid = text_grid(b"".join(ends), str(path), options)
        found = survey(grid, options)
        line = int(grid.lines[found.first])
        if line < len(head) and grid.lines[found.last - 1] == len(ends):
            body = pa.OSFile(os.fsencode(path))
            body.seek(sum(map(len, head[: line - 1])))
            return _table(_columns(body, grid, found), str(path), line, found, options)
    return None


def _columns(body: pa.NativeFile, grid: Grid, found: Survey) -> list[pa.ChunkedArray]:
    row = grid.row(found.first)
    numbers = [index for index in found.valued if not is_date("".join(row[index : index + 1]))]
    types = [pa.float64() if index in numbers else pa.large_string() for index in range(len(found.names))]
    types += [pa.null()] * (len(row) - len(types))  # after a trailing separator
    keys = list(map(str, range(len(types))))
    return pyarrow.csv.read_csv(
        body,
        pyarrow.csv.ReadOptions(column_names=keys),
        pyarrow.csv.ParseOptions(delimiter=grid.separator, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict(zip(keys, types, strict=True)),
            decimal_point=found.decimal,
            # Two spaces in a row need not enclose a cell.
            null_values=[sign for sign in MISSING if sign or grid.separator != " "],
        ),
    ).columns[: len(found.names)]


def _table(
    cells: list[pa.ChunkedArray], source: str, line: int, found: Survey, options: Options
) -> Table | None:
    def place(row: int) -> str:
        return f"line {line + row}"

    columns = []
    for name, column in zip(found.names, cells, strict=True):
        if column.type == pa.float64():
            columns.append(Column(name, column.to_numpy()))
            if (columns[-1].values >= 2**53).any():
                return None  # these may be labels, which need their text
        else:
            texts = rows_of(pc.ascii_trim_whitespace(column).combine_chunks())
            parsed = parse(texts, len(column), found.decimal, options.decimal is not None)
            is_text = parsed.found.kind in ("text", "empty")
            if len(parsed.unread) or (
                is_text and pc.any(pc.match_substring_regex(column, _IRREGULAR)).as_py()
            ):
                return None
            columns.append(parsed.column(name, place, np.ones(len(column), bool)))
    if not reduce(np.logical_or, (np.isfinite(each.values) for each in columns)).all():  # a blank row
        return None
    return Table(source, columns, place, layout=found.layout, notes=found.notes, warnings=found.warnings)
