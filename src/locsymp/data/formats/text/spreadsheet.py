"""Workbooks: xlsx, and the xls, xlsb and ods that the same library reads."""

from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from locsymp.data.formats.text.cells import decimal_mark
from locsymp.data.formats.text.columns import spread
from locsymp.data.formats.text.grid import grid_table
from locsymp.data.formats.text.header import Heading
from locsymp.data.formats.text.survey import Grid
from locsymp.data.limits import check_columns
from locsymp.data.options import Options
from locsymp.data.table import Table, folded
from locsymp.errors import InputError


def read(path: Path, kind: str, options: Options) -> Table:
    with path.open("rb") as file:  # by content, whatever the extension
        book = CalamineWorkbook.from_filelike(file)
    name = _chosen_sheet(book, path, options)
    sheet = book.get_sheet_by_name(name)
    check_columns(path, sheet.width)
    rows = sheet.to_python(skip_empty_area=False)
    # Numbers that were typed as text are read like those of a text file, so all cells go that way.
    typed = [cell for index in spread(len(rows), 200) for cell in rows[index] if isinstance(cell, str)]
    decimal = options.decimal or decimal_mark(typed, str(path))
    texts = [[_text(cell, decimal) for cell in row] for row in rows]

    def headings(start: int, end: int) -> list[Heading]:
        return [
            Heading(line, [row]) for line, row in enumerate(texts[start - 1 : end - 1], start) if any(row)
        ]

    cells = pa.array(texts, pa.list_(pa.large_string()))
    grid = Grid(
        str(path), cells, np.arange(len(rows)) + 1, "row", headings, f"{kind}, sheet {name!r}", decimal
    )
    return grid_table(grid, options)


def _chosen_sheet(book: CalamineWorkbook, path: Path, options: Options) -> str:
    names = book.sheet_names
    if options.sheet is not None:
        for index, name in enumerate(names):
            if options.sheet == index or (
                isinstance(options.sheet, str) and folded(options.sheet) == folded(name)
            ):
                return name
        raise InputError(f"data.sheet is {options.sheet!r}, but the sheets of {path} are {', '.join(names)}.")
    tables = [name for name in names if len(names) == 1 or _holds_numbers(book.get_sheet_by_name(name))]
    if len(tables) > 1:
        raise InputError(f"{path} has data on the sheets {', '.join(tables)}. Choose one with data.sheet.")
    return (tables or names)[0]


def _holds_numbers(sheet: Any) -> bool:
    rows = sheet.to_python(nrows=200)
    return sum(sum(str(cell).lstrip("-")[:1].isdigit() for cell in row) > 1 for row in rows) > 2


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, timedelta):
        return _text(cell.total_seconds(), decimal)
    return cell.isoformat() if isinstance(cell, date | time) else str(cell).strip()
