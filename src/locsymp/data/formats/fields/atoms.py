"""Frames of atoms: xyz, also extended, and LAMMPS dumps.

ASE and lammpsio refuse dumps in two dimensions, and ASE atoms that are not named after an element.
"""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from locsymp.data.formats.fields.boxes import images, transformed
from locsymp.data.formats.fields.records import Text, moving
from locsymp.data.table import Column, Table

_VALUE = r"(?:[ _]?[(\[]?[fpn]?s[)\]]?)?\s*(?:[=:]|is\b|\s)\s*\"?([-+]?[\d.]*\d\.?(?:[eE][-+]?\d+)?)"
_TIMES = [re.compile(rf"(?<![\w-]){key}{_VALUE}") for key in ("(?i:time)", "t")]  # T is the temperature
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
    frames, comments = rows // (count + 2), text.lines.take(heads[heads + 2 < end] + 1).to_pylist()
    columns = [*table.columns, Column("atom", (rows % (count + 2) - 1).astype(float))]
    if (times := _xyz_times(comments)) is not None:
        columns.append(Column("time", times[frames]))
    table = replace(table, columns=columns)
    atom = names.index("id") if "id" in names else len(names)
    if (edges := _listed("lattice", comments)) and {"x", "y", "z"} <= set(names):
        boxes, axes = np.array(edges, float).reshape(-1, 3, 3), list(map(names.index, "xyz"))
        is_periodic = [each[0] in "Tt1" for each in (_listed("pbc", comments[:1]) or [["T"]])[0]]
        positions = np.column_stack([columns[i].values for i in axes])
        fractions = transformed(positions, np.linalg.pinv(boxes), frames) * is_periodic
        clock, remedy = frames if times is None else times[frames], 'unwrapped positions with pbc="F F F"'
        shifts = transformed(images(table, fractions, columns[atom].values, clock, remedy), boxes, frames)
        for index, shift in zip(axes, shifts.T, strict=True):
            columns[index] = replace(columns[index], values=columns[index].values + shift)
    if unknown := [str(i) for i, name in enumerate(names) if not name]:
        table.notes.append(
            f"xyz does not name the columns {', '.join(unknown)}. If they are velocities, set "
            f"data.state=[x,y,z,{','.join(unknown[:3])}]."
        )
    return moving(
        table,
        ["x", "y", "z"],
        _VELOCITIES if "vx" in names else ["px", "py", "pz"],
        time=None if times is None else len(names) + 1,
        group=atom,
        keys=range(len(names) + 1),
        bodies="together",
        noun="atom",
    )


def _xyz_times(comments: list[str]) -> np.ndarray | None:
    for pattern in _TIMES:
        times = [float(found[1]) for each in comments if (found := pattern.search(each))]
        if len(times) == len(comments) and np.ptp(times) > 0:
            return np.array(times)
    return None


def _listed(key: str, comments: list[str]) -> list[list[str]]:
    """The entries of an array in each comment, or nothing unless all have it."""
    pattern = re.compile(rf"""(?i)(?<!\S){key}\s*=\s*("[^"]*"|'[^']*'|{{[^}}]*}}|\[[^=]*\]|\w+)""")
    found = [
        re.findall(r"[-+.\w]+", each[1]) for each in takewhile(bool, map(pattern.search, comments)) if each
    ]
    return found if len(found) == len(comments) else []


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
    frames, clock, box, flags, header = [], {}, np.full((4, 3), np.nan), list[str](), ""
    for item, title, end in zip(items.tolist(), titles, ends, strict=True):
        if title in ("ITEM: TIMESTEP", "ITEM: TIME") and item + 1 < end:
            clock[title] = float(text.line(item + 1).split()[0])
        elif title.startswith("ITEM: BOX") and end - item == 4:
            box = _box(np.array([text.line(item + i).split() for i in (1, 2, 3)], float))
            flags = re.findall(r"\b[pfsm]{2}\b", title) or ["pp"] * 3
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
    frame = np.repeat(np.arange(len(counts)), counts)
    positions = _positions(table, columns, np.array(boxes), flags, frame, np.array(times)[frame])
    name = "time" if "ITEM: TIME" in clock else "timestep"
    columns[name] = Column(name, np.repeat(times, counts))
    if name == "timestep" and text.options.tau is None:
        table.notes.append("Time counts LAMMPS's steps. data.tau gives the time between frames in its units.")
    time, group = (list(columns).index(each) for each in (name, "id"))
    stated = {"clock": name} if text.options.tau is None else {}
    table = replace(table, columns=list(columns.values()), stated=stated)
    return moving(table, positions, _VELOCITIES, time=time, group=group, bodies="together", noun="atom")


def _box(bounds: np.ndarray) -> np.ndarray:
    """The three edges and the origin. LAMMPS writes the upright box around them, and the tilts."""
    if bounds.shape[1] == 4:  # "abc origin"
        return np.vstack([bounds[:, :3], bounds[:, 3]])
    xy, xz, yz = bounds[:, 2] if bounds.shape[1] == 3 else (0, 0, 0)
    tilts = np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]], float)
    low, high = bounds[:, 0] - tilts.clip(max=0).sum(axis=0), bounds[:, 1] - tilts.clip(min=0).sum(axis=0)
    return np.vstack([np.diag(high - low) + tilts, low])


def _positions(
    table: Table,
    columns: dict[str, Column],
    boxes: np.ndarray,
    flags: list[str],
    frames: np.ndarray,
    times: np.ndarray,
) -> list[str]:
    """The names of the Cartesian, unwrapped positions, which are added to `columns` if need be."""
    given = [
        next((axis + form for form in ("u", "su", "", "s") if axis + form in columns), "") for axis in "xyz"
    ]
    if is_lost := np.isnan(boxes).any():
        table.warnings.append(f"A frame of {table.source} has no box, so positions are read as they stand.")
    if is_lost or all(name[1:] == "u" for name in given if name):
        return [name for name in given if name]
    edges, origins = boxes[:, :3], boxes[frames, 3]
    for axis in (i for i in range(3) if not given[i] and np.delete(edges[:, i], i, axis=1).any()):
        table.warnings.append(
            f"The box in {table.source} leans along {'xyz'[axis]}, so positions may jump. Dump all three."
        )
    is_scaled = np.array(["s" in name or not name for name in given])
    values = np.column_stack([columns[name].values if name else 0.0 * frames for name in given])
    inverses = np.linalg.pinv(np.where(is_scaled, np.eye(3), edges))
    fractions = transformed(values - origins * ~is_scaled, inverses, frames)
    values = np.where(is_scaled, origins + transformed(fractions, edges, frames), values)
    is_wrapped = np.array([name[1:] in ("", "s") and bool(name) for name in given])
    is_counted = is_wrapped & [f"i{axis}" in columns for axis in "xyz"]
    is_followed = is_wrapped & ~is_counted & [flag == "pp" for flag in flags]
    crossed = images(table, fractions * is_followed, columns["id"].values, times, "dump xu, yu and zu")
    for i in np.flatnonzero(is_counted).tolist():
        crossed[:, i] = columns[f"i{'xyz'[i]}"].values
    values += transformed(crossed, edges, frames)
    names = []
    for i in (i for i in range(3) if given[i]):
        plain = given[i].replace("s", "")
        names.append(plain + "u" * int(is_counted[i]))
        columns |= {
            name: replace(columns[given[i]], name=name, values=values[:, i]) for name in (plain, names[-1])
        }
    return names
