"""Data that are already in memory: arrays, and the objects of pandas and xarray."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from numbers import Integral, Number
from typing import Any

import numpy as np
import pandas as pd

from locsymp.data.dataset import Dataset
from locsymp.data.formats.arrays.frames import column_of, frame_table
from locsymp.data.formats.arrays.labelled import labelled_table, xarray_variables
from locsymp.data.limits import check_dimension
from locsymp.data.matching import real_numbers
from locsymp.data.options import Options
from locsymp.data.recording import understand
from locsymp.data.stacks import flat_inputs, flat_states, flat_times
from locsymp.data.table import Column, Convention, Table, folded, stacked_place
from locsymp.errors import InputError

OPTIONS = (
    *("time", "tau", "state", "inputs", "group", "bodies", "angles", "angle_unit", "vectors", "period"),
    *("positions_only", "windows", "max_gap", "bad_times", "outliers", "validation", "time_axis", "hold"),
)
_GIVEN = "inputs=ARRAY"  # the array that such columns are part of


def dataset_from_arrays(
    states: Any, times: Any = None, *, names: Sequence[str] | None = None, **options: Any
) -> Dataset:
    """Pair up `states` (T, n) at `times` (T,), or lists or stacks of them.

    Trajectories of one length may share their times, and `tau` stands for evenly spaced ones. DataFrames
    and xarray's objects are read as files are, and may hold their own times. The `OPTIONS` are the
    `data.*` settings of the same names; columns count as in `states`. `inputs` may also be their
    values, (T,) or (T, k) for each trajectory.

    >>> data = dataset_from_arrays(np.arange(22.0).reshape(11, 2), tau=0.5)
    >>> len(data.train), len(data.validation), data.names
    (8, 2, ('y1', 'y2'))
    """
    for name in sorted(options.keys() - set(OPTIONS)):
        raise InputError(f"{name} is not an option for arrays. They take {', '.join(OPTIONS)}.")
    if isinstance(times, Number | timedelta | np.timedelta64):
        step = real_numbers("times", times)
        raise InputError(f"times is the one number {step:g}. For the time between rows, pass tau={step:g}.")
    if isinstance(times, str):
        times, options["time"] = None, times
    inputs = options.pop("inputs", None)
    checked = Options.of(**options)
    tables = _labelled(states, checked)
    clocks = sum(each is not None for each in (times, checked.time, checked.tau))
    if clocks > 1 or not (clocks or tables):
        raise InputError("Give either the times of the states, or tau for evenly spaced ones.")
    tables = tables or [_plain(states, checked, has_times=times is not None)]
    if names is not None:
        tables = [_renamed(table, names) for table in tables]
    are_values = _are_values(inputs, len(tables[0].columns))
    if times is not None:
        shape = () if checked.time_axis is not None else getattr(states, "shape", ())
        tables = [
            replace(each, convention=replace(each.convention, time=len(each.columns) - 1))
            for each in _extended(tables, [""], [flat_times(times, _lengths(tables), shape)])
        ]
    if are_values:
        tables, inputs = _extended(tables, *flat_inputs(inputs, _lengths(tables)), _GIVEN), _GIVEN
    return understand(tables, Options.of(**options, inputs=inputs)).dataset()


def _plain(states: Any, options: Options, has_times: bool) -> Table:
    if options.positions_only and getattr(states, "ndim", None) == 1 and states.dtype != object:
        states = real_numbers("states", states)[:, None]
    flat, lengths, doubts = flat_states(states, options.time_axis)
    if doubts and not has_times and flat.shape[1] >= 10 * len(flat):
        raise InputError(doubts[0])
    check_dimension("the arrays", flat.shape[1])
    columns = [Column(f"y{i + 1}", values) for i, values in enumerate(flat.T)]
    tracks = np.repeat(np.arange(len(lengths)), lengths)
    is_settled = has_times and lengths[0] not in (len(lengths), flat.shape[1])  # by their number
    is_stack = getattr(states, "ndim", None) == 3 and not has_times
    return Table(
        "the arrays",
        columns,
        stacked_place(lengths),
        tracks,
        notes=[f"Took states for {len(lengths):,} trajectories of {lengths[0]:,} times."] if is_stack else [],
        warnings=[] if is_settled else doubts,
        convention=Convention(state=range(len(columns))),
    )


def _labelled(states: Any, options: Options) -> list[Table]:
    """A table for each frame or object of xarray, and none if the states are plain arrays."""
    is_list = isinstance(states, list | tuple)
    parts = [_as_frame(each) for each in (states if is_list else [states])]
    if is_list and parts and all(isinstance(each, pd.Series | dict) for each in states):
        is_rows = isinstance(states[0], pd.Series) and not options.positions_only
        parts = [pd.DataFrame(states).reset_index(drop=True)] if is_rows else parts
    frames = [each for each in parts if isinstance(each, pd.DataFrame)]
    if not frames and not all(hasattr(each, "coords") for each in parts):
        return []
    tables = []
    for number, part in enumerate(parts):
        which = f" {number}" if len(parts) > 1 else ""
        if hasattr(part, "coords"):
            kind = type(part).__name__
            table = labelled_table(xarray_variables(part), f"the {kind}{which}", kind, options)
            if table is None and kind == "Dataset":
                raise InputError(f"No axis of the Dataset{which} is evidently the time. Name it time.")
            if table is None:
                return []
        else:
            table = frame_table(_ordered_like(frames[0], part), f"frame{which}" if which else "the frame")
        tables.append(table)
    return tables


def _as_frame(given: Any) -> Any:
    if isinstance(given, pd.Series | dict):
        try:
            return pd.DataFrame(given)
        except ValueError as error:
            raise InputError(f"states must hold columns of one length: {error}.") from error
    return given.to_pandas() if hasattr(given, "schema") else given  # of Arrow or Polars


def _ordered_like(first: pd.DataFrame, frame: Any) -> pd.DataFrame:
    """With the columns in the order of the first frame's, so that their numbers mean the same."""
    if not isinstance(frame, pd.DataFrame):
        values = real_numbers("states", frame)
        if values.shape[1:] != first.shape[1:]:
            raise InputError(
                f"An array among the frames has the shape {values.shape}, and not their columns."
            )
        return pd.DataFrame(values, columns=first.columns)
    wanted, given = ([folded(str(label)) for label in each.columns] for each in (first, frame))
    if wanted == given or sorted(wanted) != sorted(given) or len(set(given)) < len(given):
        return frame
    return frame.iloc[:, [given.index(name) for name in wanted]]


def _renamed(table: Table, names: Sequence[str]) -> Table:
    usual = table.convention
    own = [i for i in range(len(table.columns)) if i not in (*usual.keys, usual.time, usual.group)]
    if isinstance(names, str) or len(names) != len(own):
        raise InputError(f"names must list one name for each of the {len(own)} variables, but is {names!r}.")
    given = dict(zip(own, map(str, names), strict=True))
    columns = [replace(each, name=given.get(i, each.name)) for i, each in enumerate(table.columns)]
    return replace(table, columns=columns)


def _are_values(inputs: Any, width: int) -> bool:
    """Whether these are the inputs themselves, and not the names or numbers of some of `width` columns."""
    if hasattr(inputs, "keys"):
        return True
    if not isinstance(inputs, Collection) or any(isinstance(each, str) for each in inputs):
        return False
    return len(inputs) > width or not all(isinstance(each, Integral) for each in inputs)


def _lengths(tables: list[Table]) -> np.ndarray:
    """Those of the trajectories."""
    first = tables[0]
    if len(tables) == 1 and first.convention.group is not None:
        return np.bincount(first.columns[first.convention.group].values.astype(int))
    if len(tables) == 1 and first.tracks is not None and not first.convention.keys:
        return np.bincount(first.tracks)
    return np.array([len(table) for table in tables])


def _extended(
    tables: list[Table], names: list[str], columns: Iterable[np.ndarray], array: str = ""
) -> list[Table]:
    """The tables with further columns, whose values run through all of them."""
    for name, values in zip(names, columns, strict=True):
        parts = np.split(values, np.cumsum(list(map(len, tables)))[:-1])
        tables = [
            replace(table, columns=[*table.columns, column_of(name, part, table.place, array)])
            for table, part in zip(tables, parts, strict=True)
        ]
    return tables
