"""One reader for each kind of file. The content decides, since extensions are often wrong or absent."""

import bz2
import gzip
import lzma
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

from locsymp.data.formats.bulk import bulk_table
from locsymp.data.formats.delimited import text_grid
from locsymp.data.formats.grid import grid_table
from locsymp.data.limits import MAX_BYTES, check_bytes
from locsymp.data.options import Options
from locsymp.data.table import Table
from locsymp.errors import InputError

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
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
        if kind == "text":
            table = bulk_table(path, options)
            return table or grid_table(text_grid(_content(path, start), str(path), options), options)
        # Imported on demand, so that reading text waits for none of their libraries.
        module = import_module(f"{__name__}.{'spreadsheet' if kind == 'workbook' else 'containers'}")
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
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if b"\x89HDF\r\n" in (start[:6], start[512:518]):
        return "MATLAB 7.3" if start.startswith(b"MATLAB") else "HDF5"
    if start.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        return "MATLAB"
    return "text"


def _content(path: Path, start: bytes) -> bytes:
    for magic, packer in _PACKED.items():
        if start.startswith(magic):
            with packer.open(path) as file:
                size = 0  # measured first, so that a small file that unpacks hugely takes no memory
                while size <= MAX_BYTES and (block := file.read(2**24)):
                    size += len(block)
                check_bytes(path, size)
                file.seek(0)
                return file.read()
    return path.read_bytes()
