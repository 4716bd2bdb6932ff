"""Text files, packed or not: a field's own format where the beginning shows one, and else a plain table."""

import bz2
import gzip
import lzma
import re
from pathlib import Path
from typing import Any

from locsymp.data.formats.fields import FORMATS, orbits
from locsymp.data.formats.fields.records import Text, with_statements
from locsymp.data.formats.text.bulk import bulk_table
from locsymp.data.formats.text.decoding import to_utf8
from locsymp.data.formats.text.delimited import text_grid
from locsymp.data.formats.text.grid import grid_table
from locsymp.data.limits import MAX_BYTES, check_bytes
from locsymp.data.options import Options
from locsymp.data.table import Table
from locsymp.errors import InputError

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_UNREAD = {  # their blocks of atoms would pass for rows in time
    "PDB": rb"(?m)^(ATOM  |HETATM)[ \d]{5} ",
    "GROMACS's gro": rb"\A.*\n *\d+ *\n[ \d]{4}\d[A-Z].{9}[ \d]{5} +-?\d+\.",
    "VASP's XDATCAR": rb"(?m)^Direct configuration=",
}


def read(path: Path, kind: str, options: Options) -> Table:
    with path.open("rb") as file:
        start = file.read(2**16)
    packer = next((each for magic, each in _PACKED.items() if start.startswith(magic)), None)
    data = None if packer is None else _unpacked(path, packer)
    # The marks are ASCII, which is what remains of UTF-16 and UTF-32 without their zeros.
    start = (start if data is None else data[: 2**16]).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    start = re.sub(rb"\r+\n?", b"\n", start)
    for name, mark in _UNREAD.items():
        if re.search(mark, start):
            raise InputError(f"{path} looks like {name}, which is not read. Convert it to xyz, as ASE can.")
    for name, (mark, reader) in FORMATS.items():
        if re.search(mark, start):
            data = data or path.read_bytes()
            if table := reader(Text(to_utf8(data, options.encoding, str(path))[0], str(path), name, options)):
                return with_statements(table, start)
    table = None if packer else bulk_table(path, options)
    table = table or grid_table(
        text_grid(path.read_bytes() if data is None else data, str(path), options), options
    )
    return with_statements(orbits.as_gmat_report(table, options), start)


def _unpacked(path: Path, packer: Any) -> bytes:
    with packer.open(path) as file:
        size = 0  # measured first, so that a small file that unpacks hugely takes no memory
        while size <= MAX_BYTES and (block := file.read(2**24)):
            size += len(block)
        check_bytes(path, size)
        file.seek(0)
        return file.read()
