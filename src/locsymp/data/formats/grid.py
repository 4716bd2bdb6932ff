"""From rows of text cells, of a text file or of a sheet, to a table."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from locsymp.data.formats import cells
from locsymp.data.formats.columns import Texts, parse
from locsymp.data.formats.survey import Grid, Survey, survey
from locsymp.data.options import Options
from locsymp.data.table import Table, folded
from locsymp.errors import InputError

_MOST_HEADERS = 1000  # rows without numbers that get a closer look


def grid_table(grid: Grid, options: Options) -> Table:
    found = survey(grid, options)
    body, width = slice(found.first, found.last), len(found.names)
    offsets = grid.rows.offsets.to_numpy()
    unit, lines, starts, lengths = grid.unit, grid.lines[body], offsets[body], np.diff(offsets)[body]
    if grid.shifts is not None:  # which cell is missing is unknown, so none can be trusted
        lengths = np.where(grid.shifts[body] & (lengths <= found.valued[-1]) & (lengths > 0), -1, lengths)

    def place(row: int) -> str:  # outlives the grid, so must not hold on to it
        return f"{unit} {lines[row]}"

    def texts(index: int) -> Texts:
        def fetch(rows: slice | np.ndarray) -> pa.Array:
            is_short = lengths[rows] <= index
            positions = pa.array(starts[rows] + index, mask=is_short if is_short.any() else None)
            trimmed = pc.ascii_trim(grid.rows.values.take(positions), grid.padding)
            return trimmed.fill_null("") if trimmed.null_count else trimmed

        return fetch

    parsed = [parse(texts(i), len(lines), found.decimal, options.decimal is not None) for i in range(width)]
    is_data = np.zeros(len(lines), bool)
    for each in parsed:
        is_data |= np.isfinite(each.values)
    is_data |= not is_data.any()
    for row in _overlong(texts, lengths, width, is_data):
        raise InputError(
            f"{place(row).capitalize()} of {grid.source} has {lengths[row]} cells, but the table has {width} "
            "columns. Look there for a separator inside a number or a text, or set data.separator."
        )
    blank = ~is_data & (lengths >= 0)
    for each in parsed if blank.any() else []:
        blank[blank] = pc.equal(each.texts(np.flatnonzero(blank)), "").to_numpy(zero_copy_only=False)
    for row in np.flatnonzero(~is_data & ~blank)[:_MOST_HEADERS].tolist():
        if _names_other_columns(grid.row(found.first + row), found):
            raise InputError(
                f"{place(row).capitalize()} of {grid.source} has names among the data. If it is the header, "
                f"set data.header={lines[row]}. Save a second table to a file of its own, and "
                "remove a remark."
            )
    columns = [each.column(name, place, is_data) for each, name in zip(parsed, found.names, strict=True)]
    return Table(
        grid.source,
        columns,
        place,
        blank=blank,
        layout=found.layout,
        notes=found.notes,
        warnings=found.warnings,
    )


def _names_other_columns(row: list[str], found: Survey) -> bool:
    """Whether a row without numbers is a header, and not the first one again as in files that were joined."""
    if len(row) <= found.valued[-1] or any(cells.is_missing(row[index]) for index in found.valued):
        return False
    return any(folded(row[index]).strip("()[]") not in folded(found.names[index]) for index in found.valued)


def _overlong(
    texts: Callable[[int], Texts], lengths: np.ndarray, width: int, is_data: np.ndarray
) -> list[int]:
    """A row with numbers beyond the last column, whose other cells may then be shifted."""
    for index in range(width, lengths.max()):
        rows = np.flatnonzero((lengths > index) & is_data)
        extra = texts(index)(rows)
        for cell in extra.unique().to_pylist():
            if cells.resembles_value(cell):
                return [int(rows[extra.index(cell).as_py()])]
    return []
