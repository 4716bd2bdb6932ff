"""NetCDF's classic formats. NetCDF-4 is HDF5."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from locsymp.data.formats.arrays.labelled import Variable, labelled_table
from locsymp.data.formats.arrays.packing import unpacked
from locsymp.data.formats.arrays.stored import stored_table
from locsymp.data.limits import check_bytes
from locsymp.data.options import Options
from locsymp.data.table import Table
from locsymp.errors import InputError


def read(path: Path, kind: str, options: Options) -> Table:
    variables = {}
    with _opened(path, kind) as file:
        check_bytes(path, 8 * sum(int(np.prod(each.shape)) for each in file.variables.values()))
        for name, each in file.variables.items():
            if each.shape:
                stored, attributes = each[:], getattr(each, "_attributes", None) or vars(each)
                values = unpacked(stored.astype(stored.dtype.newbyteorder("=")), attributes)
                if values.dtype.kind != "S" or values.ndim == 1:  # else the letters of labels
                    variables[name] = Variable(each.dimensions, values, attributes)
    arrays = {name: [each.values] for name, each in variables.items()}
    return labelled_table(variables, str(path), kind, options) or stored_table(
        arrays, str(path), kind, options, {name: each.attributes for name, each in variables.items()}
    )


def _opened(path: Path, kind: str) -> Any:
    if kind == "NetCDF":
        return netcdf_file(path, mmap=False)
    try:
        import netCDF4
    except ImportError as error:
        raise InputError(f"{path} is {kind}, which needs an extra: pip install 'locsymp[formats]'") from error
    file = netCDF4.Dataset(path.resolve())  # a path that cannot be taken for a URL
    file.set_auto_maskandscale(False)
    return file
