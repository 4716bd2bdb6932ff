"""Reading trajectories from the user's files."""

import glob
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from locsymp.data.dataset import Dataset, Trajectory
from locsymp.data.formats import read_table
from locsymp.data.options import Key, Options
from locsymp.data.recording import Recording, understand
from locsymp.data.table import natural_order
from locsymp.errors import InputError, TrustWarning

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def read(
    path: Paths,
    time: Key | None = None,
    state: Key | Iterable[Key] | None = None,
    group: Key | None = None,
    **options: Any,
) -> list[Trajectory]:
    """Read unbroken trajectories: `.times` (T,), `.states` (T, n), `.names` and any `.inputs` (T, k).

    `path` is a file, a glob or a list of them. Columns are given by name or by number from 0, and
    obvious ones can be left out. The options are the `data.*` settings of `system=file`, such as
    `tau`, `windows` and `bad_times`. Rows that were dropped are reported as a `TrustWarning`.
    """
    recording = read_recording(path, Options.of(time=time, state=state, group=group, **options))
    for message in (*recording.rows.dropped, *recording.warnings):
        warnings.warn(message, TrustWarning, stacklevel=2)
    return recording.trajectories()


def load_dataset(path: Paths | None = None, **options: Any) -> Dataset:
    """The training and validation pairs that the `data.*` settings describe."""
    return read_recording(path, Options.of(**options)).dataset()


def read_recording(path: Paths | None, options: Options) -> Recording:
    return understand([read_table(file, options) for file in source_files(path)], options)


def source_files(path: Paths | None) -> list[Path]:
    """The files that a path, a glob or a list of them names, each once."""
    patterns = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not patterns or any(pattern in (None, "") for pattern in patterns):
        raise InputError("No file was named. Set data.path, as in data.path=orbit.csv.")
    found: dict[Path, Path] = {}
    for pattern in patterns:
        for file in _matches(os.path.expanduser(str(pattern))):  # noqa: PTH111 (Path's raises for ~nobody)
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _matches(pattern: str) -> list[Path]:
    path = Path(pattern)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name its files with a glob, as in '{path / '*.csv'}'.")
        if path.exists():  # even if its name looks like a glob
            return [path]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check data.path.") from error
    files = [Path(match) for match in glob.glob(pattern, recursive=True)]  # noqa: PTH207 (may be absolute)
    files = [file for file in files if file.is_file() and not file.name.startswith("~$")]  # Excel's locks
    if not files:
        where = "" if path.is_absolute() else f" (looked from {Path.cwd()})"
        raise InputError(f"There is no file {pattern}{where}. Check the path.")
    return sorted(files, key=natural_order)
