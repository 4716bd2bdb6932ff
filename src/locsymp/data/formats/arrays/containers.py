"""Files of named arrays: npy, npz, HDF5 and MATLAB. None of them is allowed to unpickle."""

import math
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabOpaque, MatReadWarning, matfile_version, varmats_from_mat

from locsymp.data.formats.arrays.labelled import Variable, Variables, axis_sizes, labelled_table
from locsymp.data.formats.arrays.packing import attribute, unpacked
from locsymp.data.formats.arrays.pairs import are_pairs, pairs_table
from locsymp.data.formats.arrays.stored import Arrays, stored_table
from locsymp.data.limits import check_bytes
from locsymp.data.options import Options
from locsymp.data.table import Table, natural_order
from locsymp.errors import InputError


def read(path: Path, kind: str, options: Options) -> Table:
    attributes = {}
    if kind in ("HDF5", "MATLAB 7.3"):
        tree, groups = _hdf5(path)
        attributes = {name: each.attributes for group in groups for name, each in group.items()}
        labelled = [
            group
            for group in groups
            if any(all(each.axes) and each.axes != (name,) for name, each in group.items())
        ]
        variables = _with_axes(labelled[0]) if len(labelled) == 1 else {}
        if table := labelled_table(variables, str(path), kind, options):
            return table
    else:
        tree = {"npy": _npy, "npz": _npz, "MATLAB": _matlab}[kind](path)
    if kind == "npz" and are_pairs(tree):
        return pairs_table(tree, str(path))
    arrays: Arrays = {}
    for name, array in _leaves("", tree):
        arrays.setdefault(name, []).append(array)
    if not arrays:
        raise InputError(
            f"{path} holds no arrays of real numbers. Save plain arrays: Python objects are pickles, which "
            "could run code when read, and MATLAB tables have no public format."
        )
    return stored_table(arrays, str(path), kind, options, attributes)


def _npy_array(file: Any, path: Path) -> np.ndarray | None:
    version = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    check_bytes(path, math.prod(shape) * 8)
    file.seek(0)
    return None if dtype.hasobject else np.lib.format.read_array(file, allow_pickle=False)


def _npy(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        return {"": _npy_array(file, path)}


def _npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        tree = {name.removesuffix(".npy"): _npy_array(archive.open(name), path) for name in names}
    return tree


def _matlab(path: Path) -> dict[str, Any]:
    size = 0
    with path.open("rb") as file:
        parts = [part for _, part in varmats_from_mat(file)] if matfile_version(file)[0] else [file]
        for part in parts:
            with suppress(TypeError):  # an object, such as a string or a table, has no shape
                size += sum(math.prod(shape) for _, shape, _ in whosmat(part))
    check_bytes(path, 8 * size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MatReadWarning)  # all objects come under one name
        variables = loadmat(path, appendmat=False, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__") and name != "None"}


def _hdf5(path: Path) -> tuple[dict[str, Any], list[Variables]]:
    """All arrays, and those of each group with their axes and attributes."""
    total, groups = 0, defaultdict[str, Variables](dict)

    def load(node: Any, above: tuple[Any, ...]) -> Any:
        nonlocal total
        if node in above:
            return None
        if isinstance(node, h5py.Group):
            # Other links, like virtual and external storage, can lead to other files.
            names = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
            members = {name: load(node[name], (*above, node)) for name in names if not name.startswith("#")}
            return _frame(members) if "block0_items" in members else members
        if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external or not node.shape:
            return None
        total += node.size * max(8, node.dtype.itemsize)
        check_bytes(path, total)
        if h5py.check_ref_dtype(node.dtype):  # a MATLAB cell array
            return [load(node.file[each], (*above, node)) for each in node[()].ravel() if each]
        if "MATLAB_class" in node.attrs:
            is_plain = re.fullmatch(rb"double|single|u?int\d+", bytes(node.attrs["MATLAB_class"]))
            return node[()].T.squeeze() if is_plain and node.dtype.names is None else None
        if attribute(node.attrs, "NAME").startswith("This is a netCDF dimension but not"):
            return None
        values = node.asstr()[()].astype(str) if h5py.check_string_dtype(node.dtype) else node[()]
        attributes = {name: node.attrs[name] for name in node.attrs if not name.endswith("_LIST")}
        if values.dtype.kind in "fiu" and node.fillvalue:  # what stands wherever nothing was written
            attributes.setdefault("_FillValue", node.fillvalue)
        values = unpacked(values, attributes)
        group, _, name = node.name.rpartition("/")
        groups[group][name] = Variable(_axes(node), values, attributes)
        return values

    with h5py.File(path, "r") as file:
        return load(file, ()), list(groups.values())


def _axes(node: h5py.Dataset) -> tuple[str, ...]:
    """The names of the scales or the labels of its axes; empty for those that have neither."""
    if node.is_scale and node.ndim == 1:
        return (node.name.rpartition("/")[2],)
    return tuple(axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in node.dims)


def _with_axes(variables: Variables) -> Variables:
    """Those whose axes are known. A bare array (T,) runs along the one axis of its name or length."""
    known = {name: each for name, each in variables.items() if all(each.axes)}
    sizes = axis_sizes(known)
    for name, each in variables.items():
        axes = [axis for axis, size in sizes.items() if each.values.shape == (size,)]
        if name not in known and (name in axes or len(axes) == 1):
            known[name] = each._replace(axes=(name if name in axes else axes[0],))
    return {name: known[name] for name in variables if name in known}


def _frame(members: dict[str, Any]) -> dict[str, Any]:
    """The columns of a DataFrame, which pandas stores in blocks of one type."""
    columns: dict[str, Any] = {}
    for name, items in members.items():
        if name.endswith("_items") and np.ndim(values := members[name.replace("_items", "_values")]) == 2:
            columns |= dict(zip(map(str, items), values.T, strict=True))
    return {name: columns[name] for name in map(str, members["axis0"]) if name in columns}


def _leaves(name: str, node: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays by their paths. Cells, struct arrays and numbered runs give several under one path."""
    if isinstance(node, MatlabOpaque):
        return
    if isinstance(node, np.ndarray) and node.dtype.names:
        node = {field: node[field] for field in node.dtype.names}
    if isinstance(node, dict):
        for key, child in _runs_gathered(node).items():
            yield from _leaves(f"{name}/{key}".strip("/"), child)
    elif isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object):
        for child in node if isinstance(node, list) else node.ravel():
            yield from _leaves(name, child)
    elif isinstance(node, np.ndarray) and node.dtype.kind in "fiubMmUS" and node.ndim and node.size:
        yield name, node


def _runs_gathered(members: dict[str, Any]) -> dict[str, Any]:
    """Members such as run1, run2 as one list `run`. Arrays such as x1, x2 are variables and stay apart."""
    families: dict[str, list[str]] = {}
    for key in members:
        families.setdefault(re.sub(r"[_ -]?\d+$", "", key), []).append(key)
    gathered: dict[str, Any] = {}
    for stem, keys in families.items():
        nodes = [members[key] for key in sorted(keys, key=natural_order)]
        are_runs = all(isinstance(node, dict) for node in nodes) or (
            all(isinstance(node, np.ndarray) and node.ndim == 2 for node in nodes)
            and (re.match(r"traj|run|trial|orbit|episode|$", stem.lower()) or _are_ragged(nodes))
        )
        gathered |= {stem: nodes} if are_runs and len(keys) > 1 else {key: members[key] for key in keys}
    return gathered


def _are_ragged(arrays: list[np.ndarray]) -> bool:
    return len({array.shape[1] for array in arrays}) == 1 < len({array.shape[0] for array in arrays})
