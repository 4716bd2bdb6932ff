"""What users hand to a model, as plain numbers in the model's order.

pandas and xarray are recognised by what their objects offer, so that predicting imports neither.
"""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from locsymp.data.table import answers_to, bare
from locsymp.errors import InputError


def real_numbers(what: str, given: Any) -> np.ndarray:
    """`given` in float64. Whatever marks a missing value becomes NaN, and spans of time become seconds."""
    if hasattr(given, "detach"):  # a tensor, without importing torch
        given = given.detach().cpu()
        given = given if given.is_complex() else given.double()
    try:
        array = np.asarray(given)
        if array.dtype == object:
            array = np.array([_plain(each) for each in array.flat]).reshape(array.shape)
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        if array.dtype.kind == "c":
            raise TypeError("these are complex. Give real and imaginary parts as columns of their own.")
        if array.dtype.kind in "MV":
            raise TypeError(f"the type is {array.dtype}.")
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{what} must be real numbers in a regular array: {error}") from error
    return np.where(given.mask, np.nan, array) if isinstance(given, np.ma.MaskedArray) else array


def _plain(value: Any) -> Any:
    if isinstance(value, timedelta):
        return value / timedelta(seconds=1)
    return np.nan if type(value).__name__ in ("NoneType", "NAType", "NaTType") else value


def by_name(what: str, given: Any, names: Sequence[str], *, partial: bool = False) -> np.ndarray:
    """The numbers (..., len(names)) in a DataFrame, Series, xarray object or dict, in the order of `names`.

    Other columns are passed over. One that is lacking is an error, or NaN if `partial` allows it.
    What has no names, or meets a model that was given none, goes by position.

    >>> by_name("States", {"t": 5, "P": 2, "q (m)": 1}, ["q", "p"])
    array([1., 2.])
    """
    columns = _columns(given, names) if names else {}
    labels = list(columns)
    found = [named(name, labels) for name in names]
    is_nameless = all(name[:1] in ("y", "u") and name[1:].isdigit() for name in names)
    if not columns or (is_nameless and not any(found) and not isinstance(given, Mapping)):
        return real_numbers(what, given)
    shared = [each for each in found if each and found.count(each) > 1]
    faulty = [
        name
        for name, each in zip(names, found, strict=True)
        if len(each) > 1 or each in shared or not (each or (partial and any(found)))
    ]
    if faulty:
        raise InputError(
            f"{what} are matched by name, and need one value for each of {listed(faulty)}, but have "
            f"{listed(labels)}. Rename them, or pass a plain array in the order {listed(names)}."
        )
    values = [real_numbers(what, columns[labels[each[0]]]) if each else np.array(np.nan) for each in found]
    try:
        return np.stack(np.broadcast_arrays(*values), axis=-1)
    except ValueError as error:
        raise InputError(f"{what} must have as many values of each of {listed(names)}: {error}") from error


def named(name: str, labels: Sequence[str]) -> list[int]:
    """The labels that stand for a model's `name`. Either side may lack the unit."""
    return answers_to(name, labels) or [
        i for i, each in enumerate(labels) if each.casefold() == bare(name) != ""
    ]


def listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= 12 else [*names[:3], "...", names[-1]])


def flat_name(label: Any) -> str:
    """The name of a frame's column, which may have several levels."""
    return "_".join(str(part) for part in label if part != "") if isinstance(label, tuple) else str(label)


def _columns(given: Any, names: Sequence[str]) -> dict[str, Any]:
    """The values under each label, and nothing if they have no names."""
    if hasattr(given, "coords"):
        return _variables(given, names)
    if isinstance(given, list | tuple) and given and all(hasattr(row, "keys") for row in given):
        rows = [_columns(row, names) for row in given]
        return {label: [row.get(label) for row in rows] for label in rows[0]}
    labels = list(given.keys()) if hasattr(given, "keys") else getattr(given, "column_names", [])
    if not any(isinstance(label, str | tuple) for label in labels):
        return {}
    return {flat_name(label): given[label] for label in labels}


def _variables(given: Any, names: Sequence[str]) -> dict[str, Any]:
    """Those of xarray, with components under the names that reading gives them."""
    import xarray  # which the caller has imported already

    is_dataset, found = isinstance(given, xarray.Dataset), dict[str, Any]()
    for name, array in (
        {**given.coords, **given.data_vars} if is_dataset else {given.name or "": given}
    ).items():
        found |= {str(name): array} if is_dataset else {}
        for axis in array.dims:
            labels = array[axis].values
            is_worded = labels.dtype.kind in "UO" and all(isinstance(label, str) for label in labels[:1])
            stem = "" if is_worded and not is_dataset else f"{name}_"
            if is_worded or f"{stem}0" in names:
                labels = labels if is_worded else range(len(labels))
                found |= {f"{stem}{each}": array.isel({axis: i}, drop=True) for i, each in enumerate(labels)}
    # Variables may store their axes in different orders.
    used = [label for label in found if any(named(name, [label]) for name in names)]
    return found | dict(zip(used, xarray.broadcast(*(found[label] for label in used)), strict=True))
