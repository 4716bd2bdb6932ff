"""Frames of atoms: xyz, also extended, and LAMMPS dumps.

ASE and lammpsio refuse dumps in two dimensions, and ASE atoms that are not named after an element.
"""

import re
from dataclasses import replace

import numpy as np

from locsymp.data.formats.fields.records import Text, moving
from locsymp.data.table import Column, Table

_TIME = re.compile(r"\b(?:time|t)\s*(?:[=:]|is\b|\s)\s*\"?([-+]?[\d.]*\d(?:e[-+]?\d+)?)", re.IGNORECASE)
_PROPERTIES = {"pos": "", "positions": "", "vel": "v", "velo": "v", "velocities": "v", "momenta": "p"}
_VELOCITIES = ["vx", "vy", "vz"]


def xyz(text: Text) -> Table | None:
    count, end = int(text.line(0)), text.matching(r"\S")[-1] + 1
    heads = np.arange(0, end, count + 2)
    if count > end or (
        text.line(count + 2) != text.line(0) if len(heads) > 1 else not text.line(2)[0].isalpha()
    ):
        if count < end and re.fullmatch(r"\d+", text.line(count + 2)):
            raise text.misfit(count + 2, f"the same {count} atoms in every frame")
        return None
    for head in np.setdiff1d(heads, text.matching(f"{text.line(0)}$")).tolist():
        raise text.misfit(head, f"the same {count} atoms in every frame")
    rows = (heads[:, None] + 2 + np.arange(count)).ravel()
    rows = rows[rows < end]
    names = _xyz_names(text.line(1), len(text.line(2).split()))
    table = text.table(rows, names)
    columns = [*table.columns, Column("atom", (rows % (count + 2) - 1).astype(float))]
    found = [_TIME.search(comment) for comment in text.lines.take(heads[heads + 1 < end] + 1).to_pylist()]
    times = np.array([float(each[1]) for each in found if each])
    if is_timed := all(found) and np.ptp(times) > 0:
        columns.append(Column("time", times[rows // (count + 2)]))
    if unknown := [str(i) for i, name in enumerate(names) if not name]:
        table.notes.append(
            f"xyz does not name the columns {', '.join(unknown)}. If they are velocities, set "
            f"data.state=[x,y,z,{','.join(unknown[:3])}]."
        )
    return moving(
        replace(table, columns=columns),
        ["x", "y", "z"],
        _VELOCITIES if "vx" in names else ["px", "py", "pz"],
        time=len(names) + 1 if is_timed else None,
        group=names.index("id") if "id" in names else len(names),
        keys=range(len(names) + 1),
        bodies="together",
        noun="atom",
    )


def _xyz_names(comment: str, width: int) -> list[str]:
    if not (stated := re.search(r"(?i)properties=\"?([\w:.-]+)", comment)):
        return ["species", "x", "y", "z", *[""] * width][:width]
    names = []
    for name, size in re.findall(r"([^:]+):\w:(\d{1,3})", stated[1]):
        if name.lower() in _PROPERTIES:
            names += [_PROPERTIES[name.lower()] + axis for axis in "xyz"[: int(size)]]
        else:
            names += [name] if size == "1" else [f"{name}_{i}" for i in range(int(size))]
    return names


def lammps(text: Text) -> Table:
    items = text.matching("ITEM:")
    titles, ends = text.lines.take(items).to_pylist(), [*items[1:].tolist(), text.matching(r"\S")[-1] + 1]
    frames, clock, box, header = [], {}, np.full((3, 2), np.nan), ""
    for item, title, end in zip(items.tolist(), titles, ends, strict=True):
        if title in ("ITEM: TIMESTEP", "ITEM: TIME") and item + 1 < end:
            clock[title] = float(text.line(item + 1).split()[0])
        elif title.startswith("ITEM: BOX") and end - item == 4 and not re.search("xy|abc", title):
            box = np.array([text.line(item + i).split() for i in (1, 2, 3)], float)
        elif title.startswith("ITEM: ATOMS") and item + 1 < end:
            if title != (header := header or title):
                raise text.misfit(item, "the same columns in every frame")
            frames.append((np.arange(item + 1, end), clock.get("ITEM: TIME", clock["ITEM: TIMESTEP"]), box))
    if not frames:
        raise text.misfit(items[-1], "ITEM: ATOMS and the atoms below it")
    rows, times, boxes = zip(*frames, strict=True)
    names, counts = header.split()[2:], list(map(len, rows))
    table = text.table(np.concatenate(rows), names)
    columns = {each.name: each for each in table.columns}
    if "id" not in columns:
        columns["id"] = Column("id", np.concatenate([1.0 + np.arange(count) for count in counts]))
        table.warnings.append(
            f"{text.source} has no id, so atoms were told apart by their order. Dump the id too."
        )
    positions = [
        _position(table, columns, axis, np.repeat(np.array(boxes)[:, i], counts, axis=0))
        for i, axis in enumerate("xyz")
    ]
    name = "time" if "ITEM: TIME" in clock else "timestep"
    columns[name] = Column(name, np.repeat(times, counts))
    if name == "timestep" and text.options.tau is None:
        table.notes.append("Time counts LAMMPS's steps. data.tau gives the time between frames in its units.")
    time, group = (list(columns).index(each) for each in (name, "id"))
    table = replace(table, columns=list(columns.values()))
    return moving(table, positions, _VELOCITIES, time=time, group=group, bodies="together", noun="atom")


def _position(table: Table, columns: dict[str, Column], axis: str, box: np.ndarray) -> str:
    """The column that follows the atoms best along an axis. It is added if it has to be worked out."""
    given = next((axis + form for form in ("u", "su", "", "s") if axis + form in columns), axis)
    if given not in columns or given == f"{axis}u" or np.isnan(box).any():  # the box is slanted
        return given
    values, length, name = columns[given].values, box[:, 1] - box[:, 0], given.replace("s", "")
    if "s" in given:
        values = box[:, 0] + length * values
    if "u" not in given and f"i{axis}" in columns:
        values, name = values + length * columns[f"i{axis}"].values, f"{axis}u"
    columns[name] = replace(columns[given], name=name, values=values)
    order = np.argsort(columns["id"].values, kind="stable")
    crosses = (np.abs(np.diff(values[order])) > 0.75 * length[order[1:]]) & (
        np.diff(columns["id"].values[order]) == 0
    )
    if "u" not in name and crosses.any():
        table.warnings.append(
            f"Atoms in {table.source} seem to leave the box and come back on its other side, first at "
            f"{table.place(order[1:][crosses].min())}. Dump {axis}u, or i{axis} as well as {given}."
        )
    return name
