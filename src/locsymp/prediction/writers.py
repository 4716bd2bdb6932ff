"""Streaming a forecast to CSV or npz."""

import csv
import io
import zipfile
from collections.abc import Iterable
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from locsymp.prediction.forecast import BLOCK, Blocks, Forecast


def write_csv(file: IO[bytes], forecast: Forecast, blocks: Blocks) -> None:
    """One row for each time and start, with as many digits as it takes to read the same numbers back."""
    model, is_batch = forecast.model, forecast.start.ndim > 1
    header = io.StringIO()
    names = ["trajectory"] * is_batch + [model.time_name, *model.names]
    csv.writer(header).writerow(map(_inert, names))
    pending = header.getvalue().removesuffix("\r\n").encode(errors="backslashreplace") + b"\n"
    for times, states in blocks:
        rows = states.reshape(-1, model.n)
        starts = len(rows) // len(times)
        columns = [np.arange(len(rows)) % starts] * is_batch + [np.repeat(times, starts), *rows.T]
        file.write(pending)  # only now, so that a refused step leaves no lone header
        pending = b""
        pyarrow.csv.write_csv(pa.table(columns, names), file, pyarrow.csv.WriteOptions(include_header=False))


def _inert(name: str) -> str:
    """A name that a spreadsheet will not run as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name[:1] in "\t\r" else name


def write_npz(file: IO[bytes], forecast: Forecast, blocks: Blocks) -> None:
    """`states` (T, n) or (T, B, n), `times` (T,) and `names` (n,)."""
    count = forecast.shape[0]
    times = (forecast.times(first, min(BLOCK, count - first)) for first in range(0, count, BLOCK))
    with zipfile.ZipFile(file, "w") as archive:
        _write_array(archive, "states", forecast.shape, (states for _, states in blocks))
        _write_array(archive, "times", (count,), times)
        with archive.open("names.npy", "w") as member:
            np.save(member, np.array(forecast.model.names))


def _write_array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], parts: Iterable[np.ndarray]
) -> None:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
        for part in parts:
            member.write(part.astype("<f8", copy=False).tobytes())
