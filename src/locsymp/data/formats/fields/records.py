"""What the readers of a field's own text formats share. They find the rows, and text is read as ever."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from locsymp.data.formats.text.grid import grid_table
from locsymp.data.formats.text.splitting import split_lines
from locsymp.data.formats.text.survey import Grid, Survey
from locsymp.data.limits import check_columns
from locsymp.data.options import Options
from locsymp.data.table import Convention, Table
from locsymp.errors import InputError

_STATEMENTS = {  # as OEM, Horizons, STK and LAMMPS call them
    "frame": rb"REF_FRAME|Reference frame|CoordinateSystem",
    "frame's epoch": rb"REF_FRAME_EPOCH|CoordinateSystemEpoch",
    "frame's plane": rb"Coordinate systm",
    "centre": rb"CENTER_NAME|Center body name|CentralBody",
    "centre's site": rb"Center-site name",
    "units": rb"Output units|DistanceUnit|ITEM: UNITS\r?\n",
}


@dataclass(frozen=True, eq=False)
class Text:
    data: bytes  # in UTF-8
    source: str
    kind: str
    options: Options

    @cached_property
    def lines(self) -> pa.Array:
        return pc.ascii_trim_whitespace(split_lines(self.data))

    def matching(self, pattern: str) -> np.ndarray:
        """The lines, from 0, that begin so."""
        return np.flatnonzero(pc.match_substring_regex(self.lines, f"^(?:{pattern})"))

    def line(self, index: int) -> str:
        return self.lines[int(index)].as_py() if index < len(self.lines) else ""

    def table(
        self, indices: Sequence[int] | np.ndarray, names: Sequence[str], rows: list[list[str]] | None = None
    ) -> Table:
        """These lines as a table. Their cells are the `rows`, or else lie between spaces."""
        if not len(indices):
            raise InputError(f"{self.source} is {self.kind}, but holds no states. Check that it is complete.")
        check_columns(self.source, len(names))
        if rows is None:
            cells = pc.ascii_split_whitespace(self.lines.take(indices))
        else:
            cells = pa.array(rows, pa.list_(pa.large_string()))
        # A short line may have lost any of its cells.
        grid = Grid(
            self.source,
            cells,
            np.add(indices, 1),
            "line",
            lambda *_: [],
            self.kind,
            shifts=np.ones(len(cells), bool),
        )
        found = Survey(0, len(cells), list(names), list(range(len(names))), ".", self.kind, [], [])
        return grid_table(grid, self.options, found)

    def misfit(self, index: int, expected: str) -> InputError:
        return InputError(
            f"Line {index + 1} of {self.source} holds {self.line(index)[:60]!r}, where {self.kind} has "
            f"{expected}. Correct it, or save the states as a table with one row for each time."
        )


Reader = Callable[[Text], Table | None]  # None where the text is not of its format after all


def with_statements(table: Table, text: bytes) -> Table:
    """The table, with the frame, centre and units that lines of this text state."""
    stated = dict(table.stated)
    for what, keys in _STATEMENTS.items():
        found = re.findall(rb"\n[ \t#%%]*(%b)\b[ \t:=]*([^\r\n{]+)" % keys, b"\n" + text)
        values = sorted({value.decode(errors="replace").strip() for _, value in found})
        if values and what not in stated:
            stated[what] = " and ".join(values)
            if len(values) > 1:
                table.warnings.append(
                    f"The parts of {table.source} differ in {found[0][0].decode().strip()} ({stated[what]}), "
                    "so they follow different laws. Keep those of one kind."
                )
    return replace(table, stated=stated)


def moving(table: Table, positions: Sequence[str], velocities: Sequence[str], **rest: object) -> Table:
    """The table, with those of these columns that it has for its state and vectors."""
    names = [each.name for each in table.columns]
    vectors = [[names.index(name) for name in each if name in names] for each in (positions, velocities)]
    convention = Convention(
        state=[*vectors[0], *vectors[1]] or None,
        vectors=vectors,
        positions_only=bool(vectors[0] and not vectors[1]),
    )
    return replace(table, convention=replace(convention, **rest))  # type: ignore[arg-type]
