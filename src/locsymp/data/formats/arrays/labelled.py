"""Arrays whose axes have names, as in NetCDF and xarray: the names say which is time and which the bodies."""

import re
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from locsymp.data.formats.arrays.frames import column_of
from locsymp.data.formats.arrays.packing import attribute, described, unpacked
from locsymp.data.limits import check_bytes, check_columns
from locsymp.data.options import Options
from locsymp.data.roles import GROUP_NAMES, TIME_NAMES
from locsymp.data.table import Column, Convention, Table, answers_to, stacked_place, words
from locsymp.errors import InputError

_ALONG = TIME_NAMES | {"obs", "step", "frame", "turn", "record"}
_SEPARATE = GROUP_NAMES | {"trajectories", "tracer", "drifter", "float", "buoy", "satellite", "member"}
_SEPARATE |= {"ensemble", "realization", "batch", "sample"}
_TOGETHER = {"atom", "body", "bodies", "planet"}
_POSITION, _VELOCITY = r"coordinates|positions?", r"velocit(y|ies)"


class Variable(NamedTuple):
    axes: tuple[str, ...]
    values: np.ndarray  # unpacked
    attributes: Mapping[str, Any]


Variables = dict[str, Variable]


def xarray_variables(given: Any) -> Variables:
    arrays = {**given.coords, **(getattr(given, "data_vars", None) or {given.name or "": given})}
    variables = {}
    for name, array in arrays.items():
        # What xarray has unpacked keeps its limits, which were those of the packed numbers.
        attributes = {key: value for key, value in array.attrs.items() if not str(key).startswith("valid_")}
        variables[str(name)] = Variable(
            tuple(map(str, array.dims)), unpacked(array.values, attributes), attributes
        )
    return variables


def axis_sizes(variables: Variables) -> dict[str, int]:
    return {
        axis: n for each in variables.values() for axis, n in zip(each.axes, each.values.shape, strict=True)
    }


def labelled_table(variables: Variables, source: str, kind: str, options: Options) -> Table | None:
    """One row for each body and time, or None if no axis is evidently the time."""
    clock = _clock(variables, options)
    sizes = axis_sizes(variables)
    if (along := _time_axis(variables, clock, sizes)) is None:
        return None
    moving = {name: each for name, each in variables.items() if along in each.axes}
    others = [axis for axis in sizes if axis != along and any(axis in each.axes for each in moving.values())]
    body = _body_axis(variables, others, clock, options)
    rows = [along] if body is None else [body, along]
    count = sizes.get(body or "", 1)
    place = stacked_place(np.full(count, sizes[along]))
    # What is constant along a trajectory is no state, but can be an input.
    used = moving | {name: each for name, each in variables.items() if each.axes == (body,) and name != body}
    widths = [
        np.prod([sizes[axis] for axis in each.axes if axis not in rows], dtype=int) for each in used.values()
    ]
    check_columns(source, int(sum(widths)))
    check_bytes(source, 8 * count * sizes[along] * int(sum(widths)))

    columns = []
    for name, each in used.items():
        inner = [axis for axis in each.axes if axis not in rows]
        values = each.values.transpose([each.axes.index(axis) for axis in rows + inner if axis in each.axes])
        values = values.reshape(*(sizes[axis] if axis in each.axes else 1 for axis in rows), -1)
        values = np.broadcast_to(values, (*map(sizes.__getitem__, rows), values.shape[-1]))
        for i, labels in enumerate(product(*(_labels(variables, axis, sizes[axis]) for axis in inner))):
            is_own = kind == "DataArray" and not "".join(labels).isdigit() and labels
            label = "_".join(labels if is_own else (name, *labels)) if is_own or name else ""
            columns.append(described(column_of(label, values[..., i].ravel(), place, name), each.attributes))
    bodies = _ragged(variables, along) if body is None else np.repeat(np.arange(count), sizes[along])
    if bodies is not None:
        if len(bodies) != len(columns[0].values):
            raise InputError(f"The lengths of the trajectories in {source} do not add up. Save it again.")
        columns.append(Column(body or "trajectory", bodies.astype(float)))

    def columns_of(names: Any) -> list[int]:
        return [i for i, each in enumerate(columns[: int(sum(widths))]) if each.array in names]

    vectors = [
        columns_of([name]) for each in (_POSITION, _VELOCITY) for name in moving if re.fullmatch(each, name)
    ]
    places = [name for name, each in moving.items() if bodies is not None and _is_place(each)]
    keys = [name for name, each in used.items() if name not in moving or name == along or _is_key(each)]
    is_together = body is not None and _is_called(body, _TOGETHER)
    convention = Convention(
        time=next(iter(columns_of([clock])), None),
        state=[i for each in vectors for i in each] if len(vectors) == 2 else columns_of(places) or None,
        group=None if bodies is None else len(columns) - 1,
        keys=columns_of(keys),
        vectors=[each for each in vectors if len(each) > 1],
        bodies="together" if is_together else "separate",
        noun="body" if is_together else "track",
    )
    shared = [
        axis
        for axis in others
        if axis != body and all(axis in moving[name].axes for name in moving.keys() - {clock, along})
    ]
    doubts = [
        f"Took the axis {axis} of {source} for components of the state. If it counts trajectories, set "
        f"data.group={axis}."
        for axis in shared
        if bodies is None and sizes[axis] > 1 and not vectors and not _is_components(variables, axis)
    ]
    layout = f"{kind} with the axes " + ", ".join(f"{axis} ({sizes[axis]:,})" for axis in (along, *others))
    return Table(source, columns, place, layout=layout, warnings=doubts, convention=convention)


def _is_called(axis: str, names: set[str]) -> bool:
    return any(
        {word, word.removesuffix("s"), word.removeprefix("n").removesuffix("s")} & names
        for word in words(axis)
    )


def _clock(variables: Variables, options: Options) -> str | None:
    names = [name for name, each in variables.items() if each.axes]
    if isinstance(options.time, str):
        return next((names[index] for index in answers_to(options.time, names)), None)
    stated = [name for name in names if name.lower() in TIME_NAMES and name != "T"]
    stated += [
        name
        for name in names
        if variables[name].values.dtype.kind in "Mm"
        or attribute(variables[name].attributes, "axis") == "T"
        or attribute(variables[name].attributes, "standard_name") == "time"
    ]
    return max(stated, key=lambda name: variables[name].values.size > 1, default=None)


def _time_axis(variables: Variables, clock: str | None, sizes: dict[str, int]) -> str | None:
    axes = list(sizes) if clock is None else list(variables[clock].axes)
    if clock is not None and len(axes) > 1:
        axes = [axis for axis in axes if not _is_called(axis, _SEPARATE | _TOGETHER)]
    if clock is None or len(axes) > 1:
        axes = [axis for axis in axes if _is_called(axis, _ALONG)]
    return axes[0] if len(axes) == 1 else None


def _body_axis(variables: Variables, axes: list[str], clock: str | None, options: Options) -> str | None:
    if options.group in axes:
        return str(options.group)
    marked = [each.axes[:1] for each in variables.values() if "cf_role" in each.attributes]
    for axis in axes:
        is_timed = clock is not None and axis in variables[clock].axes
        if (axis,) in marked or is_timed or _is_called(axis, _SEPARATE | _TOGETHER):
            return axis
    # As in a stack (B, T, n), or where the user says that there are bodies.
    is_stack = any(len(each.axes) == 3 for each in variables.values()) or options.bodies
    widest = max(variables.values(), key=lambda each: len(each.axes)).axes
    return next(
        (axis for axis in widest if is_stack and axis in axes and not _is_components(variables, axis)), None
    )


def _ragged(variables: Variables, along: str) -> np.ndarray | None:
    """Each row's trajectory, where all lie along one axis with their lengths or their numbers beside them."""
    for each in variables.values():
        if attribute(each.attributes, "sample_dimension") == along:
            return np.repeat(np.arange(len(each.values)), each.values.astype(int))
        if "instance_dimension" in each.attributes and each.axes == (along,):
            return each.values
    return None


def _labels(variables: Variables, axis: str, size: int) -> list[str]:
    if axis in variables and variables[axis].values.dtype.kind in "USO" and variables[axis].axes == (axis,):
        return variables[axis].values.astype(str).tolist()
    return list(map(str, range(size)))


def _is_components(variables: Variables, axis: str) -> bool:
    is_worded = _labels(variables, axis, 1) != ["0"]
    return is_worded or bool(
        re.fullmatch(r"dims?|dimensions?|(comp|var|state|coord|spa|xy|dof|axis|feat)\w*", axis.lower())
    )


def _is_place(variable: Variable) -> bool:
    axis, name = (attribute(variable.attributes, key) for key in ("axis", "standard_name"))
    return axis in ("X", "Y", "Z") or name in ("longitude", "latitude", "depth")


def _is_key(variable: Variable) -> bool:
    return any(
        key in variable.attributes for key in ("flag_values", "flag_masks", "cf_role", "instance_dimension")
    )
