"""From rows of text cells, of a text file or of a sheet, to a table."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from locsymp.data.formats.text import cells
from locsymp.data.formats.text.columns import Texts, parse
from locsymp.data.formats.text.survey import Grid, Survey, survey
from locsymp.data.options import Options
from locsymp.data.roles import is_named_time, is_whole
from locsymp.data.table import Column, Table, folded
from locsymp.errors import InputError

_MOST_HEADERS = 1000  # rows without numbers that get a closer look


def grid_table(grid: Grid, options: Options, found: Survey | None = None) -> Table:
    """`found` is for a format that says where its data are, and what they are called."""
    is_known, found = found is not None, found or survey(grid, options)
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
        is_data |= np.isfinite(each.found.values)
    is_data |= not is_data.any()
    blank = ~is_data & (lengths >= 0)
    for each in parsed if blank.any() else []:
        blank[blank] = pc.equal(each.texts(np.flatnonzero(blank)), "").to_numpy(zero_copy_only=False)
    columns = [each.column(name, place, is_data) for each, name in zip(parsed, found.names, strict=True)]
    doubts = (
        [] if is_known else _blocks(grid, lines, columns, is_data, np.diff(offsets)[body], blank, options)
    )
    for row in _overlong(texts, lengths, width, is_data):
        raise InputError(
            f"{place(row).capitalize()} of {grid.source} has {lengths[row]} cells, but the table has {width} "
            "columns. Look there for a separator inside a number or a text, or for a second table."
        )
    others = np.flatnonzero(~is_data & ~blank)[:_MOST_HEADERS].tolist()
    headers = [row for row in others if _names_other_columns(grid.row(found.first + row), found)]
    for row in headers:
        is_header = len(headers) == 1 and 2 * row < len(lines) and not any(found.names)
        raise InputError(
            f"{place(row).capitalize()} of {grid.source} has names among the data. "
            + (f"If it is the header, set data.header={lines[row]}. " if is_header else "")
            + "Save a second table to a file of its own, and remove a remark."
        )
    return Table(
        grid.source,
        columns,
        place,
        blank=blank,
        layout=found.layout,
        notes=found.notes,
        warnings=found.warnings + doubts,
    )


def _blocks(
    grid: Grid,
    lines: np.ndarray,
    columns: list[Column],
    is_data: np.ndarray,
    lengths: np.ndarray,
    blank: np.ndarray,
    options: Options,
) -> list[str]:
    """Refuse or doubt lines that come in equal blocks without times, where a block may well be one moment."""
    is_odd = (~is_data | (lengths != np.bincount(lengths[is_data]).argmax()))[~blank]
    strides = np.diff(np.flatnonzero(is_odd))
    if len(strides) < 2 or np.ptp(strides) or strides[0] < 2 or len(strides) < len(is_odd) // strides[0] - 2:
        return []
    times, inner = columns[0].values[is_data], strides[0] - 1
    has_clock = options.time is not None or any(map(is_named_time, columns)) or (np.diff(times) > 0).all()
    if inner > 1 and not is_whole(times):  # one that starts again in each block
        has_clock |= np.mean(np.diff(times) > 0) >= 1 - 1 / inner
    is_wrapped = inner == 1 and not (is_data | blank).all()  # so that no two rows would make a pair
    if has_clock and not is_wrapped:
        return []
    doubt = (
        f"From {grid.unit} {lines[0]} on, {grid.source} repeats in blocks of {strides[0]} {grid.unit}s. "
        "If a block is one moment, this layout is not understood: save it with one row for each time."
    )
    if options.tau is None or is_wrapped:
        raise InputError(f"{doubt} If it is a trajectory, add a column of times.")
    return [doubt]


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
