"""Where the data lie in rows of text cells, what their columns are called, and how numbers are written."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from locsymp.data.formats.text import cells
from locsymp.data.formats.text.columns import spread
from locsymp.data.formats.text.header import Heading, find_names
from locsymp.data.limits import check_columns
from locsymp.data.options import Options
from locsymp.data.rows import counted
from locsymp.errors import InputError

_SUMMARY = re.compile(r"(grand )?(totals?|summe?|mean|average|avg|median|min|max|std|count):?", re.IGNORECASE)
_MOST_PROSE = 10_000  # lines above or below the data


@dataclass(frozen=True, eq=False)
class Grid:
    source: str
    rows: pa.Array  # of lists of cells
    lines: np.ndarray  # the number of each row in the file
    unit: str  # what those numbers count: "line" or "row"
    headings: Callable[[int, int], list[Heading]]  # the lines from one number up to another
    layout: str
    decimal: str | None = None  # where the reader knows it
    padding: str = " "  # what to strip from each cell
    shifts: np.ndarray | None = None  # the rows in which a missing cell leaves no trace
    warnings: list[str] = field(default_factory=list)
    separator: str = ""  # of a text file

    def row(self, index: int) -> list[str]:
        return [cell.strip(self.padding) for cell in self.rows[index].as_py()]


@dataclass(frozen=True)
class Survey:
    first: int  # the first row of data
    last: int  # the row after the last
    names: list[str]  # one for each column, empty where the file gives none
    valued: list[int]  # the columns that hold numbers or dates
    decimal: str
    layout: str
    notes: list[str]
    warnings: list[str]


def survey(grid: Grid, options: Options) -> Survey:
    lengths = np.diff(grid.rows.offsets.to_numpy())
    check_columns(grid.source, lengths.max(initial=0))
    below = int(np.searchsorted(grid.lines, options.header or 0, side="right"))
    sample = _sample(grid, below, lengths)
    filled, valued = _filled_columns(sample)
    first, last = _extent(grid, below, valued, options.header)
    notes, warnings = [], list(grid.warnings)
    names, named_on = _names(grid, first, filled, valued, options.header, warnings)
    if not names and options.header is None and _counts_up(grid.row(first)) and len(sample) > 1:
        warnings.append(
            f"The numbers on {grid.unit} {grid.lines[first]} of {grid.source} were taken for data. "
            f"If they name the columns, set data.header={grid.lines[first]}."
        )
    for where, rows in (("above", range(first)), ("below", range(last, len(lengths)))):
        skipped = [grid.lines[i] for i in rows if any(grid.row(i)) and grid.lines[i] not in named_on]
        if skipped:
            count = counted(len(skipped), grid.unit)
            notes.append(f"Skipped {count} {where} the data of {grid.source}, from {grid.unit} {skipped[0]}.")

    decimal = (
        options.decimal or grid.decimal or cells.decimal_mark((c for row in sample for c in row), grid.source)
    )
    layout = grid.layout + (", decimal commas" if decimal == "," else "")
    layout += f", names on {grid.unit} {named_on[0]}" if named_on else ", no names"
    names += [""] * (filled[-1] + 1 - len(names))
    return Survey(first, last, names, valued, decimal, layout, notes, warnings)


def _sample(grid: Grid, below: int, lengths: np.ndarray) -> list[list[str]]:
    """Rows that are typical of the data."""
    wanted = int(np.clip(5000 // lengths.max(initial=1), 10, 100))
    rows = [grid.row(below + index) for index in spread(len(lengths) - below, wanted).tolist()]
    counts = [sum(map(cells.resembles_value, row)) for row in rows]
    if not any(counts):
        where = f" below {grid.unit} {grid.lines[below - 1]} (data.header)" if below else ""
        raise InputError(f"{grid.source} has no rows of numbers{where}. Check that it is the right file.")
    # Prose has numbers too, but few of its cells are.
    known = [max(1, sum(not cells.is_missing(cell) for cell in row)) for row in rows]
    weights = np.array(counts) ** 4 / np.array(known) ** 3
    usual = np.quantile(weights, 0.5, weights=weights, method="inverted_cdf")
    return [row for row, weight in zip(rows, weights, strict=True) if weight > usual / 3]


def _filled_columns(sample: list[list[str]]) -> tuple[list[int], list[int]]:
    """The columns that hold anything, and those of them that hold numbers or dates."""
    width = sorted(map(len, sample))[int(0.6 * len(sample))]
    filled, valued = [], []
    for index in range(width):
        given = [row[index] for row in sample if index < len(row) and row[index]]
        known = [cell for cell in given if not cells.is_missing(cell)]
        filled += [index] if given else []
        valued += [index] if 2 * sum(map(cells.resembles_value, known)) > len(known) else []
    return filled, valued or filled


def _extent(grid: Grid, below: int, valued: Sequence[int], header: int | None) -> tuple[int, int]:
    """The first row of data, and the row after the last."""

    def known(index: int) -> list[str]:
        row = grid.row(index)
        return [row[i] for i in valued if i < len(row) and not cells.is_missing(row[i])]

    def is_full(index: int) -> bool:
        return 2 * len(known(index)) > len(valued) and all(map(cells.resembles_value, known(index)))

    def is_partial(index: int) -> bool:
        marks = [cells.is_value(cell) for cell in known(index)]
        if not marks:  # a lost sample, unless it is a rule or a row of no units
            return all(map(cells.is_missing, grid.row(index))) and bool("".join(grid.row(index)).strip("-"))
        return 2 * sum(marks) >= len(marks) or (marks[0] and len(marks) == len(valued))

    count = len(grid.lines)
    first = next(filter(is_full, range(below, min(count, below + _MOST_PROSE))), below)
    last = next(filter(is_full, range(count - 1, max(first, count - _MOST_PROSE), -1)), first) + 1
    # Faulty rows at either end are data too, so that they are reported and never passed over.
    for index in range(first - 1, below - 1, -1):
        if any(grid.row(index)) and not is_partial(index):
            break
        first = index if any(grid.row(index)) else first
    for index in range(last, count):
        if any(grid.row(index)) and not is_partial(index):
            break
        last = index + 1 if any(grid.row(index)) else last
    while last > first + 1 and _SUMMARY.fullmatch(next(filter(None, grid.row(last - 1)), "sum")):
        if grid.row(last - 1)[:1] == grid.row(first)[:1] != [""]:  # a label, not a summary
            break
        last -= 1
    if header is None and last > first + 1 and _are_names(grid, first, valued):
        first += 1
    return first, last


def _counts_up(row: Sequence[str]) -> bool:
    return len(row) > 1 and list(row) == [str(i) for i in range(len(row))]


def _are_names(grid: Grid, first: int, valued: Sequence[int]) -> bool:
    """Whether the first row numbers the columns, as pandas does, or has names that begin with a digit."""
    row, following = grid.row(first), grid.row(first + 1)
    above = [sum(map(bool, grid.row(index))) for index in range(first)]
    if max(above[-1:], default=0) < len(valued) <= valued[-1] + 1 <= min(len(row), len(following)):
        is_worded = all(re.search(r"[^\W\d]", row[i]) and not cells.is_missing(row[i]) for i in valued)
        if is_worded and all(cells.is_value(following[i]) and not cells.is_value(row[i]) for i in valued):
            return True
    if any(above):
        return False
    if _counts_up(row):
        return cells.number("".join(following[:1]), ".") == 0 and "." in following[0]
    return (
        0 in valued
        and not cells.resembles_value(row[0])
        and (_counts_up(row[1:]) or _counts_up(["0", *row[1:]]))
    )


def _names(
    grid: Grid, first: int, filled: list[int], valued: list[int], header: int | None, warnings: list[str]
) -> tuple[list[str], list[int]]:
    if header == 0:
        return [], []
    headings = grid.headings(header, header + 1) if header else grid.headings(1, grid.lines[first])[-100:]
    body = [grid.row(index) for index in range(first, min(first + 5, len(grid.lines)))]
    leading = [row[0] for row in body if row]
    is_counted = len(leading) > 1 and leading == [str(i + 1) for i in range(len(leading))]
    names, lines = find_names(headings, filled, valued, is_counted or filled[0] == 0 != valued[0])
    nearest = [sum(map(bool, each.splits[0] or each.splits[-1])) for each in headings[-1:]]
    if not names and (header or (nearest and nearest[0] > 1)):
        misfit = (
            f"{grid.unit.capitalize()} {header or headings[-1].line} of {grid.source} has "
            f"{counted(sum(nearest), 'name')} for {counted(filled[-1] + 1, 'column')}"
        )
        if header:
            raise InputError(f"{misfit}. Correct data.header, or set data.separator.")
        if "commas" in grid.layout and all(re.fullmatch(r"[-+\deE]*", cell) for row in body for cell in row):
            raise InputError(
                f"{misfit}: commas seem to mark decimals as well as separate cells. Save it with semicolons "
                "between cells, or set data.header=0 if these are whole numbers."
            )
        warnings.append(f"{misfit}, so it was not used as a header. Give columns by number.")
    return names, lines
