"""Plain arrays of trajectories: their shapes, and whether time runs along the axis that it should."""

from typing import Any

import numpy as np
import pandas as pd

from locsymp.data.matching import listed, real_numbers
from locsymp.errors import InputError

_FORMS = "an array (T, n) with one row for each time, a list of such arrays, or a stack (B, T, n)"
_SAMPLED = 200  # entries along each axis


def flat_states(given: Any, axis: int | None) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """All trajectories end to end, the length of each, and any doubt about the axis of time."""
    parts = _parts("states", given, 2, real_numbers, _FORMS)
    is_stack = isinstance(parts, np.ndarray) and np.ndim(given) == 3
    if axis is not None:
        if not -2 - is_stack <= axis < 2 + is_stack:
            raise InputError(f"time_axis is {axis}, but the arrays of states have {2 + is_stack} axes.")
        parts = np.moveaxis(parts, axis, 1) if is_stack else [np.moveaxis(each, axis, 0) for each in parts]
    lengths = np.array([len(each) for each in parts])
    if len(widths := {each.shape[1:] for each in parts}) > 1:
        hint = " If time runs along the rows of each, set time_axis=1." if np.ptp(lengths) == 0 else ""
        raise InputError(
            f"The trajectories in states come in {len(widths)} shapes. It must be {_FORMS}.{hint}"
        )
    flat = parts.reshape(-1, parts.shape[2]) if isinstance(parts, np.ndarray) else np.concatenate(parts)
    if axis is not None or np.ptp(lengths):
        return flat, lengths, []
    stack = flat.reshape(len(lengths), lengths[0], -1)
    if len(stack) == 1 and flat.shape[1] > len(flat):
        doubt = (
            f"states has {len(flat):,} times and {flat.shape[1]:,} variables. If it is transposed, set "
            f"time_axis={1 + is_stack}, and time_axis={int(is_stack)} if not."
        )
        return flat, lengths, [doubt]
    other = smoother_axis(stack)
    if other is None or not (is_stack or other == 2):
        return flat, lengths, []
    return flat, lengths, [axis_doubt("states", stack, other - 1 + is_stack, int(is_stack), "time_axis")]


def flat_times(given: Any, lengths: np.ndarray, shape: tuple[int, ...] = ()) -> np.ndarray:
    """The times of all rows, as numbers, dates or spans. `shape` is that of the states, for advice."""
    parts = _parts("times", given, 1, _moments, "an array (T,), a list of such arrays, or a stack (B, T)")
    flat, counts = np.concatenate(parts), np.array([len(each) for each in parts])
    if len(counts) == 1 and (lengths == len(flat)).all():
        return np.tile(flat, len(lengths))
    if np.array_equal(counts, lengths) or (len(lengths) == 1 and len(counts) == lengths[0] == len(flat)):
        return flat
    hint = f"states must be {_FORMS}."
    if len(counts) == 1 and len(flat) in shape:
        hint = f"If states, of the shape {shape}, is transposed, set time_axis={shape.index(len(flat))}."
    elif len(counts) not in (1, len(lengths)):
        raise InputError(
            f"There are times for {len(counts)} trajectories and states for {len(lengths)}. "
            "Give an array of times for each trajectory."
        )
    index = int(np.argmax(counts != lengths))
    which = f" in trajectory {index}" if len(lengths) > 1 else ""
    raise InputError(
        f"There are {counts[index % len(counts)]} times but {lengths[index]} states{which}. {hint}"
    )


def flat_inputs(given: Any, lengths: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The names of the inputs, and their values (k, R) in all rows."""
    is_list = not hasattr(given, "keys") and len(given) == len(lengths) and np.ndim(given[0])
    try:
        parts = [
            each if hasattr(each, "keys") else real_numbers("they", each)
            for each in (given if is_list else [given])
        ]
        frames = list(map(pd.DataFrame, parts))
        frames *= len(lengths) if not is_list and len(frames[0]) == lengths[0] else 1
        if list(map(len, frames)) not in (lengths.tolist(), [lengths.sum()]):
            raise ValueError(f"they have {listed([str(len(each)) for each in frames])} rows")
    except ValueError as error:
        raise InputError(
            "inputs must name columns of the states, or hold values (T,) or (T, k) for each trajectory, "
            f"where T is {listed(list(map(str, lengths)))}; but {error}."
        ) from error
    frame = pd.concat(frames)
    names = [name if isinstance(name, str) else f"u{i + 1}" for i, name in enumerate(frame)]
    return names, real_numbers("inputs", frame).T


def smoother_axis(stack: np.ndarray) -> int | None:
    """Another axis of a stack (B, T, n) along which it looks more like a motion than along the second."""
    part = stack[:_SAMPLED, :_SAMPLED, :_SAMPLED]

    def roughness(axis: int) -> float:
        moves = np.abs(np.diff(part, axis=axis))
        return float(moves[np.isfinite(moves)].sum() / max(1, np.isfinite(moves).sum()))

    # Starts that lie side by side are smooth too, so only an axis that is also the longer counts.
    with np.errstate(all="ignore"):
        for axis in (0, 2):
            if stack.shape[axis] > max(4, stack.shape[1]) and 0 < roughness(axis) < 0.6 * roughness(1):
                return axis
    return None


def axis_doubt(what: str, stack: np.ndarray, other: int, taken: int, setting: str) -> str:
    return (
        f"Took {what} for {len(stack):,} trajectories of {stack.shape[1]:,} times, but it is smoother "
        f"along axis {other}. Set {setting}={other} if time runs along that, and {setting}={taken} if not."
    )


def _parts(name: str, given: Any, ndim: int, convert: Any, forms: str) -> Any:
    """The trajectories, each with `ndim` axes: a stack, or a list of them."""
    is_list = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.dtype == object)
    if is_list and len(given) and convert(name, given[0]).ndim == ndim:
        parts = [convert(name, each) for each in given]
        if any(each.ndim != ndim for each in parts) or not any(each.size for each in parts):
            raise InputError(
                f"{name} must be {forms}, but holds the shapes {sorted({each.shape for each in parts})}."
            )
        return parts
    stack = convert(name, given)
    if stack.ndim not in (ndim, ndim + 1) or not stack.size:
        raise InputError(f"{name} must be {forms}, but has the shape {stack.shape}.")
    return stack[None] if stack.ndim == ndim else stack


def _moments(name: str, given: Any) -> np.ndarray:
    """Numbers, unless these are dates of some kind."""
    try:
        array = real_numbers(name, given) if hasattr(given, "detach") else np.asarray(given)
    except ValueError:
        return real_numbers(name, given)
    if array.dtype == object and pd.api.types.infer_dtype(array.ravel()) == "datetime":
        return pd.to_datetime(array.ravel(), utc=True).tz_localize(None).to_numpy().reshape(array.shape)
    is_dates = array.dtype.kind in "MU" or pd.api.types.infer_dtype(array.ravel()).startswith(
        ("date", "period", "str")
    )
    return array if is_dates else real_numbers(name, given)
