"""Data that are already in memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.data.limits import check_dimension
from locsymp.data.options import Options
from locsymp.data.recording import understand
from locsymp.data.table import Column, Table, stacked_place
from locsymp.errors import InputError

OPTIONS = (
    *("tau", "inputs", "angles", "angle_unit", "vectors", "period", "positions_only"),
    *("windows", "max_gap", "bad_times", "outliers", "validation"),
)
_FORMS = "an array (T, n) with one row for each time, a list of such arrays, or a stack (B, T, n)"


def dataset_from_arrays(
    states: Any, times: Any = None, *, names: Sequence[str] | None = None, **options: Any
) -> Dataset:
    """Pair up `states` (T, n) at `times` (T,), or lists or stacks of them.

    Trajectories of one length may share their times, and `tau` stands for evenly spaced ones.
    The `OPTIONS` are the `data.*` settings of the same names; columns count as in `states`.

    >>> data = dataset_from_arrays(np.arange(22.0).reshape(11, 2), tau=0.5)
    >>> len(data.train), len(data.validation), data.names
    (8, 2, ('y1', 'y2'))
    """
    for name in sorted(options.keys() - set(OPTIONS)):
        raise InputError(f"{name} is not an option for arrays. They take {', '.join(OPTIONS)}.")
    if (times is None) == (options.get("tau") is None):
        raise InputError("Give either the times of the states, or tau for evenly spaced ones.")
    if names is None and all(isinstance(name, str) for name in getattr(states, "columns", [None])):
        names = list(states.columns)
    if options.get("positions_only") and getattr(states, "ndim", None) == 1 and states.dtype != object:
        states = _numbers("states", states)[:, None]
    flat, lengths = _flattened("states", states, ndim=2)
    n = flat.shape[1]
    check_dimension("the arrays", n)
    names = [f"y{i + 1}" for i in range(n)] if names is None else names
    if isinstance(names, str) or len(names) != n:
        raise InputError(f"names must list one name for each of the {n} variables, but is {names!r}.")
    columns = [Column(str(name), values) for name, values in zip(names, flat.T, strict=True)]
    if times is not None:
        columns.append(Column("", _times(times, lengths)))
    tracks = np.repeat(np.arange(len(lengths)), lengths)
    table = Table("the arrays", columns, stacked_place(lengths), tracks)
    return understand(
        [table], Options.of(time=None if times is None else n, state=range(n), **options)
    ).dataset()


def _times(times: Any, lengths: np.ndarray) -> np.ndarray:
    flat, counts = _flattened("times", times, ndim=1)
    if len(counts) == 1 and (lengths == len(flat)).all():
        return np.tile(flat, len(lengths))
    if len(lengths) == 1 and len(counts) == lengths[0] == len(flat):  # a column (T, 1)
        return flat
    if len(counts) != len(lengths):
        raise InputError(
            f"There are times for {len(counts)} trajectories and states for {len(lengths)}. "
            "Give an array of times for each trajectory."
        )
    for index in np.flatnonzero(counts != lengths):
        which = f" in trajectory {index}" if len(lengths) > 1 else ""
        raise InputError(
            f"There are {counts[index]} times but {lengths[index]} states{which}. states must be {_FORMS}."
        )
    return flat


def _flattened(name: str, given: Any, ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """All trajectories end to end, and the length of each. One of them has `ndim` axes."""
    forms = _FORMS if ndim == 2 else "an array (T,), a list of such arrays, or a stack (B, T)"
    is_list = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.dtype == object)
    if is_list and len(given) and _numbers(name, given[0]).ndim == ndim:
        parts = [_numbers(name, part) for part in given]
        if len(shapes := {(part.ndim, part.shape[1:]) for part in parts}) > 1:
            raise InputError(f"The trajectories in {name} come in {len(shapes)} shapes. It must be {forms}.")
        flat, lengths = np.concatenate(parts), np.array([len(part) for part in parts])
    else:
        stack = _numbers(name, given)
        if stack.ndim not in (ndim, ndim + 1) or not stack.size:
            raise InputError(f"{name} must be {forms}, but has the shape {stack.shape}.")
        stack = stack[None] if stack.ndim == ndim else stack
        flat, lengths = stack.reshape(-1, *stack.shape[2:]), np.full(len(stack), stack.shape[1])
    if not flat.size:
        raise InputError(f"{name} is empty. It must be {forms}.")
    return flat, lengths


def _numbers(name: str, given: Any) -> np.ndarray:
    if hasattr(given, "detach"):  # a tensor, without importing torch
        given = given.detach().cpu()
        given = given if given.is_complex() else given.double()
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must hold real numbers in rows of one length: {error}") from error
    return np.where(given.mask, np.nan, array) if isinstance(given, np.ma.MaskedArray) else array
