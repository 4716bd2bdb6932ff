"""Many bodies in one table: separate trajectories, or together one system."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from locsymp.data.limits import MAX_DIMENSION, check_bytes
from locsymp.data.options import Options
from locsymp.data.roles import assign_roles, row_labels, shared_scales
from locsymp.data.rows import counted
from locsymp.data.table import Column, Convention, Table
from locsymp.errors import InputError


def arranged(table: Table, options: Options) -> tuple[Table, Options]:
    """The table with one row for each state, and the options for its columns."""
    usual = table.convention
    if (options.bodies or usual.bodies) == "together":
        return _side_by_side(table, options)
    if (
        usual.bodies
        and usual.group is not None
        and (count := len(pd.unique(row_labels(table, usual.group)))) > 1
    ):
        table.notes.append(
            f"Took the {counted(count, usual.noun)} for separate trajectories. "
            "data.bodies=together makes them one system."
        )
    return table, options


def _side_by_side(table: Table, options: Options) -> tuple[Table, Options]:
    """One row for each time: the first vector of every body, then the second, and so on."""
    roles, usual = assign_roles(table, options), table.convention
    clock = usual.time if roles.time is None else roles.time
    body, labels, tracks = _bodies(table, roles.group)
    if len(labels) == 1:
        return table, options
    many = counted(len(labels), usual.noun)
    if len(labels) * len(roles.state) > MAX_DIMENSION:
        raise InputError(
            f"The {many} in {table.source} have {len(labels) * len(roles.state):,} "
            f"variables, and the limit is {MAX_DIMENSION:,}. If they do not act on each other, set "
            "data.bodies=separate."
        )
    keys = pd.DataFrame({"track": tracks, "time": 0 if clock is None else table.numbers(clock), "body": body})
    keys["repeat"] = keys.groupby(list(keys), dropna=False).cumcount()  # a time can come twice
    frame = keys.groupby(["track", "time", "repeat"], sort=False, dropna=False).ngroup().to_numpy()
    firsts = np.unique(frame, return_index=True)[1]
    if 2 * len(table) < len(firsts) * len(labels):
        raise InputError(
            f"The {many} in {table.source} are seldom recorded at the same times, "
            "so they make no one system. Set data.bodies=separate."
        )
    check_bytes(table.source, 8 * len(firsts) * len(labels) * (len(roles.state) + len(roles.inputs)))

    vectors = shared_scales(table, roles, options)
    runs = groupby(roles.state, lambda index: [index in each for each in vectors])
    blocks = [*(list(run) for _, run in runs), roles.inputs]
    order = [(index, b) for block in blocks for b in range(len(labels)) for index in block]
    wide = {index: np.full((len(labels), len(firsts)), np.nan) for index in (*roles.state, *roles.inputs)}
    for index, values in wide.items():
        values[body, frame] = table.numbers(index)
    columns = [Column(f"{table.columns[i].name or f'y{i}'}_{labels[b]}", wide[i][b]) for i, b in order]
    if clock is not None:
        columns.append(replace(table.columns[clock], values=table.numbers(clock)[firsts], labels=None))

    def of_all(indices: Iterable[int]) -> tuple[int, ...]:
        return tuple(position for position, (index, _) in enumerate(order) if index in indices)

    convention = Convention(
        time=None if clock is None else len(order),
        state=of_all(roles.state),
        vectors=[[order.index((i, b)) for i in each] for each in vectors for b in range(len(labels))],
        positions_only=roles.positions_only,
    )
    table.notes.append(f"Took the {many} for one system. data.bodies=separate makes each a trajectory.")
    joined = replace(
        table,
        columns=columns,
        place=lambda row: table.place(int(firsts[row])),
        tracks=tracks[firsts],
        blank=None,
        convention=convention,
    )
    angles, inputs = of_all(table.find_all("data.angles", options.angles or ())), of_all(roles.inputs)
    return joined, replace(
        options, time=None, state=None, group=None, vectors=None, angles=angles, inputs=inputs
    )


def _bodies(table: Table, group: int | None) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Each row's body, what the bodies are called, and each row's run of the whole system."""
    tracks = np.zeros(len(table), int) if table.tracks is None else table.tracks
    if group is None:
        if table.tracks is None:
            raise InputError(
                f"Nothing tells the bodies in {table.source} apart. Name a column with data.group."
            )
        return tracks, [str(i + 1) for i in range(tracks.max() + 1)], 0 * tracks
    labels, values = row_labels(table, group), table.columns[group].values
    for row in np.flatnonzero(labels < 0).tolist():
        raise InputError(
            f"{table.place(row).capitalize()} of {table.source} names no body. Fill it in or remove it."
        )
    numbers, body = np.unique(values if np.isfinite(values).all() else labels + 1, return_inverse=True)
    return body, [f"{number:.15g}" for number in numbers], tracks
