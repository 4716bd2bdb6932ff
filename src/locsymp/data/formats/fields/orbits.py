"""Ephemerides: JPL Horizons, CCSDS OEM, SP3 and GMAT's reports."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from locsymp.data.clocks import DAY, JULIAN_1970, in_utc
from locsymp.data.formats.fields.records import Text, moving, with_statements
from locsymp.data.options import Options
from locsymp.data.table import Column, Table

_POSITIONS, _VELOCITIES = ["X", "Y", "Z"], ["VX", "VY", "VZ"]
_GMAT_CLOCKS = ("ElapsedSecs", "Gregorian", "ElapsedDays", "ModJulian")
_GMAT_JULIAN = 2430000.0  # from which its modified dates count
_PLANETS = {"Sun", "Mercury", "Venus", "Earth", "Luna", "Mars", "Jupiter", "Saturn", "Uranus", "Neptune"}
_PLANETS |= {"Pluto"}
_SPAN = re.compile(r"([-+]?)0000-(?:00-)?(\d+)T(\d+):(\d+):([\d.]+)Z?")  # since the launch or another event


def _from_julian(days: np.ndarray, system: str, start: float = 0) -> tuple[Column, np.ndarray]:
    """The dates and their leap seconds. They are rounded, or midnight could fall before such a second."""
    origin = np.datetime64(round((days[0] + (start - JULIAN_1970)) * DAY * 1000), "ms")
    dates = Column("time", np.round((days - days[0]) * DAY, 3), "dates", origin=origin)
    clock = _in_system(dates, system)
    return clock, clock.values - dates.values


def _in_system(clock: Column, system: str) -> Column:
    """The dates in the time system that the file states. GLONASS has the leap seconds of UTC."""
    return (
        in_utc(clock) if system in ("UTC", "UT", "GLO") else replace(clock, calendar=system or clock.calendar)
    )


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
    system = "UTC" if len(text.matching("JDUT")) else "TT" if len(text.matching("JDTT")) else "TDB"
    clock, leaps = _from_julian(table.numbers(0), system)
    if is_in_seconds := bool(re.search(rb"Output units *: *KM-S", text.data)):  # as the velocities are
        columns.append(clock)
    else:
        columns[0] = replace(columns[0], values=columns[0].values + leaps / DAY)
    columns.append(Column("body", np.searchsorted(starts, records).astype(float)))
    return moving(
        with_statements(replace(table, columns=columns), text.data),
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
    records, segments = text.matching(r"[-+]?\d{4}-\S+\s+\S"), text.matching("META_START")
    width = len(text.line(records[0]).split()) if len(records) else 0
    known = ["EPOCH", *_POSITIONS, "X_DOT", "Y_DOT", "Z_DOT"]
    rows = [line.split() for line in text.lines.take(records).to_pylist()]
    for row in rows:
        row[0] = _SPAN.sub(_seconds, row[0]).removesuffix("Z")  # which ends a date in any time system
    if width in (7, 10):  # accelerations are optional on each line, and are no state
        table = text.table(records, known, [row[:7] for row in rows])
    else:
        table = text.table(records, ["EPOCH", *[""] * (width - 1)], rows)

    def stated(key: str) -> list[str]:
        return [text.line(index).partition("=")[2].strip() for index in text.matching(rf"{key}\b")]

    segment = np.searchsorted(segments, records).clip(1) - 1
    systems = np.array([each.upper() for each in stated("TIME_SYSTEM")] or [""]).take(segment, mode="clip")
    clocks = {system: _in_system(table.columns[0], system) for system in np.unique(systems).tolist()}
    times = np.select([systems == each for each in clocks], [each.values for each in clocks.values()])
    clock = replace(
        table.columns[0], values=times, calendar=" and ".join(each.calendar for each in clocks.values())
    )
    table = with_statements(replace(table, columns=[clock, *table.columns[1:]]), text.data)
    objects = stated("OBJECT_NAME")
    if len(objects) != len(segments) or len(set(objects)) < 2:  # manoeuvres lie between segments
        return moving(replace(table, tracks=segment), known[1:4], known[4:7], time=0)
    stretch = np.array([objects[:i].count(name) for i, name in enumerate(objects)])
    numbers = Column("object", np.array([1.0 + objects.index(name) for name in objects])[segment])
    table = replace(table, columns=[*table.columns, numbers], tracks=stretch[segment])
    group = len(table.columns) - 1
    return moving(table, known[1:4], known[4:7], time=0, group=group, bodies="separate", noun="object")


def _seconds(span: re.Match[str]) -> str:
    days, hours, minutes, seconds = map(float, span.groups()[1:])
    return f"{span[1]}{DAY * days + 3600 * hours + 60 * minutes + seconds!r}"


def sp3(text: Text) -> Table:
    epoch, indices, rows, burns = "", [], list[list[str]](), []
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
                burns.append(line[78:79] == "M")  # a manoeuvre since the epoch before
                rows.append([epoch, line[1:4].strip(), *(cells if is_known else [""] * 3), "", "", ""])
            elif is_known and rows and rows[-1][1] == line[1:4].strip():
                rows[-1][5:] = [cell and f"{cell}e-4" for cell in cells]  # from dm/s
    positions, velocities = [f"{axis} (km)" for axis in "xyz"], [f"v{axis} (km/s)" for axis in "xyz"]
    names = ["time", "satellite", *positions, *(velocities if any(row[5] for row in rows) else ())]
    table = text.table(indices, names, rows)
    system = "".join(text.line(index)[9:12].strip("c ") for index in text.matching("%c")[:1])
    columns = [_in_system(table.columns[0], system), *table.columns[1:]]
    frame = text.line(text.matching("#")[0])[46:51].strip()
    table = replace(table, columns=columns, stated={"frame": frame} if frame else {})
    if any(burns):
        flags, (epochs, satellites) = pd.Series(burns), np.array(rows)[:, :2].T
        if text.options.bodies == "together":  # one satellite's manoeuvre changes the whole system
            flags = flags.groupby(epochs).transform("any")
        table = replace(table, tracks=flags.groupby(satellites).cumsum().to_numpy())
        table.notes.append(
            f"Began a new trajectory at each manoeuvre, first at {table.place(burns.index(True))}."
        )
    return moving(table, positions, velocities, time=0, group=1, bodies="separate", noun="satellite")


def as_gmat_report(table: Table, options: Options) -> Table:
    """A plain table, with what its names mean if they are GMAT's: Sat.ElapsedSecs, Sat.EarthMJ2000Eq.VX."""
    names = [each.name for each in table.columns]
    clocks = [i for end in _GMAT_CLOCKS for i, name in enumerate(names) if "." in name and name.endswith(end)]
    if not clocks:
        return table
    time, keys, columns = clocks[0], clocks, list(table.columns)
    form = next(end for end in _GMAT_CLOCKS if names[time].endswith(end))
    system = names[time].rpartition(".")[2].removesuffix(form)
    if form == "Gregorian":
        columns[time] = _in_system(columns[time], system)
    elif form != "ElapsedSecs":  # velocities are in km/s
        days, time = table.numbers(time), len(names)
        clock, leaps = _from_julian(days, system, _GMAT_JULIAN)
        seconds = Column("time (s)", (days - days[0]) * DAY + leaps)
        columns.append(replace(clock, name=seconds.name, values=seconds.values) if system else seconds)
    crafts: dict[str, str] = {}  # each with the first frame in which it has a velocity
    for name in names:
        if name.endswith(".VX") and name.removesuffix("VX") + "X" in names:
            crafts.setdefault(name.partition(".")[0], name.removesuffix("VX"))
    stems = [stem for craft, stem in crafts.items() if craft not in _PLANETS or crafts.keys() <= _PLANETS]
    frames = " and ".join(sorted({stem.partition(".")[2].strip(".") for stem in stems} - {""}))
    if " and " in frames and options.state is None:
        table.warnings.append(
            f"The spacecraft in {table.source} are in the frames {frames}. Report them in one."
        )
    is_named = any(isinstance(key, str) for key in options.state or ())  # and the names hold their frame
    stated = {"frame": frames} if frames and not is_named else {}
    table = replace(table, columns=columns, layout=f"a GMAT report, {table.layout}", stated=stated)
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
