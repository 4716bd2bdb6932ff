"""Ephemerides: JPL Horizons, CCSDS OEM, SP3 and GMAT's reports."""

import re
from dataclasses import replace

import numpy as np

from locsymp.data.formats.fields.records import Text, moving
from locsymp.data.formats.text.dates import DAY
from locsymp.data.options import Options
from locsymp.data.table import Column, Table

_POSITIONS, _VELOCITIES = ["X", "Y", "Z"], ["VX", "VY", "VZ"]
_JULIAN_1970 = 2440587.5
_GMAT_CLOCKS = ("ElapsedSecs", "Gregorian", "ElapsedDays", "ModJulian")
_PLANETS = {
    "Sun",
    "Mercury",
    "Venus",
    "Earth",
    "Luna",
    "Mars",
    "Jupiter",
    "Saturn",
    "Uranus",
    "Neptune",
    "Pluto",
}


def horizons(text: Text) -> Table | None:
    starts, ends = text.matching(r"\$\$SOE"), np.append(text.matching(r"\$\$EOE"), len(text.lines))
    records = text.matching(r"\d+\.\d+ *[=,] *[AB]\.[DC]\.")
    records = records[np.searchsorted(starts, records) > np.searchsorted(ends, records)]
    if not len(records):  # a table for an observer, which is plain
        return None
    if "=" in text.line(records[0]):
        lasts = np.minimum(np.append(records[1:], ends[-1]), ends[np.searchsorted(ends, records)])
        found = [
            _labelled(text.lines[first:last].to_pylist()) for first, last in zip(records, lasts, strict=True)
        ]
        names = list(found[0])
        if len(names) == 2:
            raise text.misfit(
                records[0] + 1, "labelled values, such as X = 1.0 (set VEC_LABELS or CSV_FORMAT to YES)"
            )
        rows = [[each.get(name, "") for name in names] for each in found]
    else:
        rows = [[cell.strip() for cell in line.split(",")] for line in text.lines.take(records).to_pylist()]
        above = text.matching("JD.*,")
        if not len(above):
            return None
        names = [name.strip() for name in text.line(above[0]).strip(", ").split(",")]
    table = text.table(records, names, rows)
    columns = list(table.columns)
    if is_in_seconds := bool(re.search(rb"Output units *: *KM-S", text.data)):  # as the velocities are
        days = table.numbers(0)
        origin = np.datetime64(round((days[0] - _JULIAN_1970) * DAY * 1000), "ms")
        columns.append(Column("time", np.round((days - days[0]) * DAY, 3), "dates", origin=origin))
    columns.append(Column("body", np.searchsorted(starts, records).astype(float)))
    return moving(
        replace(table, columns=columns),
        _POSITIONS,
        _VELOCITIES,
        time=len(names) if is_in_seconds else 0,
        group=len(columns) - 1,
        keys=[0, 1],
        bodies="separate",
    )


def _labelled(lines: list[str]) -> dict[str, str]:
    day, _, date = lines[0].partition("=")
    return {
        "JD": day.strip(),
        "date": date.strip(),
        **dict(re.findall(r"(\w+) *= *(\S+)", " ".join(lines[1:]))),
    }


def oem(text: Text) -> Table:
    records, segments = text.matching(r"\d{4}-\S+\s+\S"), text.matching("META_START")
    width = len(text.line(records[0]).split()) if len(records) else 0
    known = ["EPOCH", *_POSITIONS, "X_DOT", "Y_DOT", "Z_DOT", "X_DDOT", "Y_DDOT", "Z_DDOT"]
    if width in (7, 10):  # accelerations are optional on each line, and are no state
        rows = [line.split()[:7] for line in text.lines.take(records).to_pylist()]
        table = text.table(records, known[:7], rows)
    else:
        table = text.table(records, ["EPOCH", *[""] * (width - 1)])

    def stated(key: str) -> list[str]:
        return [text.line(index).partition("=")[2].strip() for index in text.matching(rf"{key}\b")]

    for key in ("CENTER_NAME", "REF_FRAME"):
        if len(values := dict.fromkeys(stated(key))) > 1:
            table.warnings.append(
                f"The segments of {text.source} differ in {key} ({', '.join(values)}), so they follow "
                "different laws. Keep those of one kind."
            )
    segment = np.searchsorted(segments, records).clip(1) - 1
    objects = stated("OBJECT_NAME")
    if len(objects) != len(segments) or len(set(objects)) < 2:  # manoeuvres lie between segments
        return moving(replace(table, tracks=segment), known[1:4], known[4:7], time=0)
    stretch = np.array([objects[:i].count(name) for i, name in enumerate(objects)])
    numbers = Column("object", np.array([1.0 + objects.index(name) for name in objects])[segment])
    table = replace(table, columns=[*table.columns, numbers], tracks=stretch[segment])
    group = len(table.columns) - 1
    return moving(table, known[1:4], known[4:7], time=0, group=group, bodies="separate", noun="object")


def sp3(text: Text) -> Table:
    epoch, indices, rows = "", [], list[list[str]]()
    for index, line in enumerate(text.lines.to_pylist()):
        # The columns are fixed, and wide numbers touch.
        cells = [line[start : start + 14].strip() if len(line) >= start + 14 else "" for start in (4, 18, 32)]
        if line.startswith("*"):
            if not (parts := re.fullmatch(r"\*\s+(\d{4})" + r"\s+(\d+)" * 4 + r"\s+(\d*)(\.\d*)", line)):
                raise text.misfit(index, "a date")
            epoch = "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}{}".format(*parts.groups())
        elif epoch and line.startswith(("P", "V")):
            is_known = any(cell.strip("-0.") for cell in cells) and not any(
                cell.startswith("999999.9") for cell in cells
            )
            if line.startswith("P"):
                indices.append(index)
                rows.append([epoch, line[1:4].strip(), *(cells if is_known else [""] * 3), "", "", ""])
            elif is_known and rows and rows[-1][1] == line[1:4].strip():
                rows[-1][5:] = [cell and f"{cell}e-4" for cell in cells]  # from dm/s
    positions, velocities = [f"{axis} (km)" for axis in "xyz"], [f"v{axis} (km/s)" for axis in "xyz"]
    names = ["time", "satellite", *positions, *(velocities if any(row[5] for row in rows) else ())]
    table = text.table(indices, names, rows)
    return moving(table, positions, velocities, time=0, group=1, bodies="separate", noun="satellite")


def as_gmat_report(table: Table, options: Options) -> Table:
    """A plain table, with what its names mean if they are GMAT's: Sat.ElapsedSecs, Sat.EarthMJ2000Eq.VX."""
    names = [each.name for each in table.columns]
    clocks = [i for end in _GMAT_CLOCKS for i, name in enumerate(names) if "." in name and name.endswith(end)]
    if not clocks:
        return table
    time, keys = clocks[0], clocks
    if names[time].endswith(_GMAT_CLOCKS[2:]):  # velocities are in km/s
        days = table.numbers(time)
        time, table = (
            len(names),
            replace(table, columns=[*table.columns, Column("time (s)", (days - days[0]) * DAY)]),
        )
    crafts: dict[str, str] = {}  # each with the first frame in which it has a velocity
    for name in names:
        if name.endswith(".VX") and name.removesuffix("VX") + "X" in names:
            crafts.setdefault(name.partition(".")[0], name.removesuffix("VX"))
    stems = [stem for craft, stem in crafts.items() if craft not in _PLANETS or crafts.keys() <= _PLANETS]
    table = replace(table, layout=f"a GMAT report, {table.layout}")
    parts = [part for part in (*_POSITIONS, *_VELOCITIES) if all(stem + part in names for stem in stems)]
    if len(stems) < 2 or options.state is not None or options.time is not None:
        vectors = ([stem + part for stem in stems[:1] for part in each] for each in (_POSITIONS, _VELOCITIES))
        return moving(table, *vectors, time=time, keys=keys)

    count, clock, place = len(table), table.columns[time], table.place
    columns = [
        replace(clock, values=np.tile(table.numbers(time), len(stems)), labels=None),
        Column("spacecraft", np.repeat(1.0 + np.arange(len(stems)), count)),
        *(
            Column(part, np.concatenate([table.numbers(names.index(stem + part)) for stem in stems]))
            for part in parts
        ),
    ]
    blank = None if table.blank is None else np.tile(table.blank, len(stems))
    table = replace(table, columns=columns, place=lambda row: place(row % count), blank=blank)
    return moving(table, _POSITIONS, _VELOCITIES, time=0, group=1, bodies="separate", noun="satellite")
