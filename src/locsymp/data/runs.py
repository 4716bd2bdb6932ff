"""Runs that lie side by side in one table, as laboratory software exports them."""

import re
from dataclasses import replace
from difflib import SequenceMatcher
from functools import reduce

import numpy as np

from locsymp.data.options import Key, Options
from locsymp.data.roles import is_clock
from locsymp.data.table import Convention, Table, bare
from locsymp.data.units import UNIT
from locsymp.errors import InputError

Run = tuple[str, dict[int, str]]  # its label, and what its columns are called without it

_LABEL = re.compile(r"(?i)(?<![a-z])(?:(?:run|trial|data ?set)[ _#]*\d+|latest)")
_TOKEN = re.compile(r"[(（][^()（）]*[)）]|\[[^\[\]]*\]|\.\d+$|[^\W\d_]+|\d+|.")


def separate_runs(table: Table, options: Options) -> list[Table]:
    """A table for each run. Settings that reach beyond the columns of one choose from the whole table."""
    usual = table.convention
    if usual.time is not None or usual.state is not None or usual.bodies or table.tracks is not None:
        return [table]
    runs = _repeated(table) or _labelled(table)
    if len(runs) < 2:
        return [table]
    owned = {index for _, names in runs for index in names}
    others = set(range(len(table.columns))).difference(owned, usual.keys)
    shared = {i: table.columns[i].name for i in others if table.columns[i].kind != "empty"}
    tables = [_part(table, label, names, shared) for label, names in runs]
    tables = [each for each in tables if len(each)]
    keys = [options.time, options.group, *(options.state or ()), *(options.inputs or ())]
    keys = [key for key in keys if key is not None]
    if all(any(_found(each, key) for each in tables) for key in keys):
        if options.bodies != "together":
            table.notes.append(
                f"Took the {len(tables)} runs in {table.source} for separate trajectories. "
                "data.bodies=together makes them one system."
            )
        return tables
    if not all(_found(table, key) for key in keys):
        return tables  # whose columns the refusal then lists
    chosen = {index for key in keys for index in _found(table, key)} & owned
    for _, names in runs:
        if chosen <= names.keys():
            clock = next((i for i in names if is_clock(table.columns[i])), None)
            return [replace(table, convention=replace(usual, time=clock, keys=sorted(owned - names.keys())))]
    return [table]


def _found(table: Table, key: Key | None) -> list[int]:
    try:
        return [] if key is None else table.find("", key)
    except InputError:
        return []


def _part(table: Table, label: str, names: dict[int, str], shared: dict[int, str]) -> Table:
    """One run, which ends where its cells do."""
    is_filled = reduce(np.logical_or, (np.isfinite(table.columns[index].values) for index in names))
    end = np.flatnonzero(is_filled).max(initial=-1) + 1
    columns = []
    for index, name in sorted((shared | names).items()):
        column = table.columns[index]
        labels = None if column.labels is None else column.labels[:end]
        columns.append(replace(column, name=name, values=column.values[:end], labels=labels))
    blank = None if table.blank is None else table.blank[:end]
    return replace(
        table, source=f"{table.source} ({label})", columns=columns, blank=blank, convention=Convention()
    )


def _labelled(table: Table) -> list[Run]:
    """Runs that their names number, as "Run 2: Angle" does. They may share a clock."""
    runs: dict[str, dict[int, str]] = {}
    for index, column in enumerate(table.columns):
        if label := _LABEL.search(column.name):
            runs.setdefault(label[0], {})[index] = _without(column.name, label[0])
    others = [each for each in table.columns if not _LABEL.search(each.name)]
    clocks = sum(map(is_clock, others)) + any(
        is_clock(table.columns[i]) for run in runs.values() for i in run
    )
    return list(runs.items()) if clocks < 2 else []


def _repeated(table: Table) -> list[Run]:
    """Blocks of the same columns, each with a clock. They may follow columns that all share."""
    used = [
        i
        for i, each in enumerate(table.columns)
        if (each.name or each.kind != "empty") and i not in table.convention.keys
    ]
    if any(each.name for each in table.columns):
        clocks = {index for index in used if is_clock(table.columns[index])}
    else:  # only their numbers show them
        clocks = _copies([table.columns[index].values for index in used], used)
    for count in range(len(clocks), 1, -1):
        lead = len(used) % count
        blocks = np.reshape(used[lead:], (count, -1)).tolist()
        if len(blocks[0]) < 2 or clocks & set(used[:lead]) or not all(clocks & set(each) for each in blocks):
            continue
        runs = []
        for number, block in enumerate(blocks, 1):
            label = _common([table.columns[index].name for index in block])
            names = {index: _without(table.columns[index].name, label) for index in block}
            runs.append((label if re.search(r"[^\W\d]", label) else f"run {number}", names))
        if len({tuple(sorted(map(bare, names.values()))) for _, names in runs}) == 1:
            return runs
    return []


def _copies(columns: list[np.ndarray], indices: list[int]) -> set[int]:
    """Those that equal the first wherever both have a value, if that rises."""
    if not columns or not (np.diff(columns[0][:3]) > 0).all():
        return set()
    first = columns[0]
    return {
        i
        for i, each in zip(indices, columns, strict=True)
        if each[0] == first[0] and not np.any(np.abs(each - first) > 0)
    }


def _common(names: list[str]) -> str:
    """The longest part that all the names have, but for a unit.

    >>> _common(["Time (s) heavy bob", "Period (s) heavy bob"]), _common(["t2 (s)", "x2 (m)"])
    ('heavy bob', '2')
    """
    tokens = list(map(_TOKEN.findall, names))
    common = [each if not re.fullmatch(rf"[(\[]{UNIT}[)\]]", each) else "\0" for each in tokens[0]]
    for each in tokens[1:]:
        match = SequenceMatcher(None, common, each).find_longest_match()
        common = common[match.a : match.a + match.size]
    return "".join(common).strip(" :_-")


def _without(name: str, label: str) -> str:
    before, _, after = name.rpartition(label) if label else (name, "", "")
    return " ".join(re.sub(r"\(\)|\[\]", "", f"{before.rstrip(' :_-')}{after}").split()).strip(" :_-")
