"""One reader for each kind of file. The content decides, since extensions are often wrong or absent."""

import zipfile
from importlib import import_module
from pathlib import Path

from locsymp.data.limits import check_bytes
from locsymp.data.options import Options
from locsymp.data.table import Table
from locsymp.errors import InputError

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"CDF\x05": "NetCDF CDF-5",
    b"PAR1\x15": "Parquet",
    b"ARROW1\0": "Feather",
}
_READERS = {
    "text": "text_files",
    "workbook": "text.spreadsheet",
    "NetCDF": "arrays.netcdf",
    "NetCDF CDF-5": "arrays.netcdf",
    "Parquet": "arrays.frames",
    "Feather": "arrays.frames",
}
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def read_table(path: Path, options: Options) -> Table:
    kind = "text"
    try:
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the data to one.")
        check_bytes(path, path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(1024)
        kind = _kind(path, start)
        # Imported on demand, so that reading text waits for none of their libraries.
        module = import_module(f"{__name__}.{_READERS.get(kind, 'arrays.containers')}")
        return module.read(path, kind, options)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check who may read it.") from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory. Save a part of it to a smaller file.") from error
    except Exception as error:  # each library has its own assortment for a damaged file
        raise InputError(
            f"Cannot read {path} as {kind}: {error}. It may be damaged or cut short; save it again."
        ) from error


def _kind(path: Path, start: bytes) -> str:
    members = []
    if start.startswith(b"PK") and start[2:3] < b" ":
        with zipfile.ZipFile(path) as archive:
            check_bytes(path, sum(member.file_size for member in archive.infolist()))
            members = archive.namelist()
    if start.startswith(_PICKLES) or any(name.endswith(".pkl") for name in members):
        raise InputError(f"{path} is a pickle, which could run code when read. Save the data as npz or CSV.")
    if any(name.endswith(".npy") for name in members):
        return "npz"
    if any(name.startswith(("xl/", "content.xml")) for name in members) or start[:4] == b"\xd0\xcf\x11\xe0":
        return "workbook"
    if members:
        raise InputError(f"{path} is a zip archive. Unpack it, and name the files in it.")
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    if _is_hdf5(path):
        return "MATLAB 7.3" if start.startswith(b"MATLAB") else "HDF5"
    if start.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        return "MATLAB"
    return "text"


def _is_hdf5(path: Path) -> bool:
    """Its signature may follow a user's block of 512 bytes, or of any power of two above that."""
    with path.open("rb") as file:
        for offset in (0, *(2**power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False
