"""From named arrays to a table: which of them belong together, and along which axis time runs."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from locsymp.data.formats.arrays.packing import described
from locsymp.data.formats.text.columns import typed_column
from locsymp.data.limits import check_columns
from locsymp.data.options import Options
from locsymp.data.roles import TIME_NAMES, may_be_temperature
from locsymp.data.stacks import axis_doubt, smoother_axis
from locsymp.data.table import Table, answers_to, stacked_place, words
from locsymp.errors import InputError

Arrays = dict[str, list[np.ndarray]]  # several under one name are several trajectories
_SCALAR = re.compile(r"[pv]?[xyz]|lon\w*|lat\w*", re.IGNORECASE)  # names of one coordinate


def stored_table(
    arrays: Arrays, source: str, kind: str, options: Options, attributes: Mapping[str, Any]
) -> Table:
    """The columns of all arrays that are as long as the time, or as the state, side by side.

    `attributes` are those of each array, by the last part of its path.
    """
    contents = ", ".join(
        f"{name or 'the array'} {parts[0].shape}" + (f" in {len(parts)} parts" if len(parts) > 1 else "")
        for name, parts in list(arrays.items())[:20]
    )
    if options.bodies:
        arrays = _of_bodies(arrays, _clock(arrays, source, contents, options))
    named = [name for key in options.state or () for name in _named(arrays, key)]
    clock = _clock(arrays, source, contents, options)
    moments = None if clock is None else _clock_lengths(arrays[clock])
    others = [name for name in arrays if name != clock]
    if not others:
        raise InputError(f"{source} holds only {contents}, and no states. Check that it is the right file.")
    main = named[0] if named else max(others, key=lambda name: sum(part.size for part in arrays[name]))
    found = _stacked(arrays[main], moments, options.time_axis, f"{main or 'the array'} in {source}")
    if found is None:
        raise InputError(
            f"{source} holds {contents}, and {main or 'the array'} does not have one state for each time. "
            "Choose the arrays with data.time and data.state, or the axis with data.time_axis."
        )
    lengths, blocks = found[1], {}
    for name, parts in arrays.items():
        if name == clock:
            times = np.concatenate([part.ravel() for part in parts])
            blocks[name] = np.tile(times, len(found[0]) // len(times))[:, None]
        elif name == main:
            blocks[name] = found[0]
        elif (fit := _stacked(parts, lengths, options.time_axis, name)) and np.array_equal(fit[1], lengths):
            blocks[name] = fit[0]
        elif name in named:
            raise InputError(
                f"{source} holds {contents}: {name} and {main} differ in length. Correct data.state."
            )
    wide = [name for name, block in blocks.items() if block.shape[1] > 1]
    if options.state is None and len(wide) > 1:
        raise InputError(
            f"{source} holds {contents}. Say which is the state, as in data.state={wide[0]}, or "
            f"data.state=[{wide[0]},{wide[1]}] for the two side by side."
        )
    check_columns(source, sum(block.shape[1] for block in blocks.values()))
    leaves = [name.rpartition("/")[2] for name in blocks]
    short = leaves if len(set(leaves)) == len(leaves) else list(blocks)
    columns = [
        typed_column(label if block.shape[1] == 1 or not label else f"{label}_{i}", values, name)
        for label, (name, block) in zip(short, blocks.items(), strict=True)
        for i, values in enumerate(block.T)
    ]
    columns = [described(each, attributes.get(each.array.rpartition("/")[2], {})) for each in columns]
    unused = [name for name in arrays if name not in blocks]
    notes = (
        [f"Left out {', '.join(unused[:20])} of {source}, of other lengths."] if unused and not named else []
    )
    tracks = np.repeat(np.arange(len(lengths)), lengths)
    doubts = []
    if arrays[main][0].ndim == 3 and options.time_axis is None and moments is None and not np.ptp(lengths):
        stack = found[0].reshape(len(lengths), lengths[0], -1)
        if (other := smoother_axis(stack)) is not None:
            doubts.append(axis_doubt(f"{main or 'the array'} in {source}", stack, other, 1, "data.time_axis"))
    if len(scalars := [name for name in wide if name in named and _SCALAR.fullmatch(name)]) > 1:
        doubts.append(
            f"Took {' and '.join(scalars)} in {source} for one system. If they hold many bodies that move "
            "on their own, set data.bodies=separate, and data.bodies=together if not."
        )
    layout = f"{kind} with {contents}"
    return Table(source, columns, stacked_place(lengths), tracks, layout=layout, notes=notes, warnings=doubts)


def _of_bodies(arrays: Arrays, clock: str | None) -> Arrays:
    """Arrays with two axes as one variable of many bodies, unless others have three."""
    if any(len(parts) > 1 or parts[0].ndim > 2 for parts in arrays.values()):
        return arrays
    return {
        name: [part[..., None] if name != clock and part.squeeze().ndim == 2 else part]
        for name, (part,) in arrays.items()
    }


def _named(arrays: Arrays, key: Any) -> list[str]:
    return [list(arrays)[index] for index in answers_to(key, list(arrays))] if isinstance(key, str) else []


def _clock(arrays: Arrays, source: str, contents: str, options: Options) -> str | None:
    """The array that holds nothing but times, if there is one."""
    if options.time is not None:
        return next(iter(_named(arrays, options.time)), None)
    clocks = [name for name in arrays if set(words(name.rpartition("/")[2])[:1]) & TIME_NAMES]
    clocks = [
        name
        for name in clocks
        if not may_be_temperature(name.rpartition("/")[2])
        and arrays[name][0].size > 1
        and options.tau is None
    ]
    if len(clocks) > 1:
        raise InputError(
            f"{source} holds {contents}. Name the times with data.time, and the states with data.state."
        )
    return next(iter(clocks), None)


def _clock_lengths(parts: list[np.ndarray]) -> np.ndarray:
    stacks = [np.atleast_2d(part.squeeze()) for part in parts]
    return np.concatenate([np.full(len(stack), stack[0].size) for stack in stacks])


def _stacked(
    parts: list[np.ndarray], lengths: np.ndarray | None, axis: int | None, what: str
) -> tuple[np.ndarray, np.ndarray] | None:
    """The rows (R, k) and the length of each trajectory, or None if they cannot have these `lengths`."""
    if any(part.ndim > 3 for part in parts) or (lengths is not None and len(parts) > len(lengths) > 1):
        return None
    stacks = []
    for index, part in enumerate(parts):
        length = None if lengths is None else lengths[index % len(lengths)]
        if (
            part.ndim == 2
            and lengths is not None
            and len(parts) == 1
            and part.shape == (len(lengths), length)
        ):
            part = part[..., None]  # one variable of many trajectories
        along = _time_axis(part.shape, length, axis, what)
        if along is None:
            return None
        stack = np.moveaxis(part, along, 0)
        stacks.append(stack.swapaxes(0, 1) if part.ndim == 3 else stack.reshape(1, len(stack), -1))
    found = np.concatenate([np.full(len(stack), stack.shape[1]) for stack in stacks])
    fits = lengths is None or len(lengths) == 1 or np.array_equal(found, lengths)
    if len({stack.shape[2] for stack in stacks}) > 1 or not fits:
        return None
    return np.concatenate([stack.reshape(-1, stack.shape[2]) for stack in stacks]), found


def _time_axis(shape: tuple[int, ...], length: int | None, axis: int | None, what: str) -> int | None:
    axes = [index for index, size in enumerate(shape) if length in (None, size)]
    if axis is not None and len(shape) > 1:
        return axis % len(shape) if -len(shape) <= axis < len(shape) and axis % len(shape) in axes else None
    if len(axes) < 2:
        return next(iter(axes), None)
    if len(shape) == 3 and 1 in axes and (length is not None or shape[1] >= shape[2] or shape[1] == 2):
        return 1
    if len(shape) == 2 and length is None and (shape[0] > shape[1] or shape[1] >= 10 * shape[0]):
        return int(np.argmax(shape))
    raise InputError(
        f"Time could run along more than one axis of {what}, whose shape is {shape}. "
        f"Set data.time_axis to {' or '.join(map(str, axes))}."
    )
