"""TFS, the tables of MAD-X and MAD-NG."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from locsymp.data.formats.fields.records import Text
from locsymp.data.roles import row_labels
from locsymp.data.table import Convention, Table


def tfs(text: Text) -> Table:
    names = text.line(text.matching(r"\*")[0])[1:].split()
    records = text.matching(r"[^@*$#!]")
    lines, rows = text.lines.take(records), None
    if pc.any(pc.match_substring(lines, '"')).as_py():
        rows = [[cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] for line in lines.to_pylist()]
    table = text.table(records, names, rows)
    index = {name.lower(): i for i, name in enumerate(names)}
    if "turn" not in index:
        return table

    def varying(*wanted: str) -> list[int]:
        found = [index[name] for name in wanted if name in index]
        return [i for i in found if len(np.unique(row_labels(table, i))) > 1]

    tracks = None
    for monitor in varying("name", "s")[:1]:
        tracks = row_labels(table, monitor)
        table.warnings.append(
            f"{text.source} follows the particles at {len(np.unique(tracks))} places, each taken for a "
            f"trajectory (column {names[monitor]}). Every place has its own one-turn map, so keep one."
        )
    convention = Convention(
        time=index["turn"],
        state=varying("x", "px", "y", "py", "t", "pt") or None,  # T is a coordinate here, and no time
        group=index.get("number", index.get("id")),
        bodies="separate",
        noun="particle",
    )
    return replace(table, tracks=tracks, convention=convention)
