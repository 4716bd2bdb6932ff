"""Hydra writes into a job's folder before the job can refuse it. This takes that back."""

import io
import os
from contextlib import redirect_stderr, suppress
from pathlib import Path

from hydra.core.utils import JobReturn

from locsymp.errors import InputError, Interrupted
from locsymp.runs.folder import LOCK, RunFolder

_WRITTEN = ("config.yaml", "hydra.yaml", "overrides.yaml")


class Traces:
    """Made before Hydra starts a job in `folder`, whose `subdir` is as a rule .hydra."""

    def __init__(self, folder: Path, subdir: str | None) -> None:
        self._run = RunFolder(folder)
        self._had_run, self._was_finished = self._run.exists(), self._run.is_finished()
        files = [folder / subdir / name for name in _WRITTEN] if subdir else []
        self._saved = {file: file.read_bytes() for file in files if os.path.isfile(file)}  # noqa: PTH113
        paths = [*files, folder / LOCK, folder / (subdir or ""), folder, *folder.parents]
        self._new = [path for path in paths if not os.path.exists(path)]  # noqa: PTH110
        self._logs = set(folder.glob("*.log")) if os.path.isdir(folder) else set()  # noqa: PTH112

    def settle(self, error: BaseException | None) -> None:
        """A job that did not begin leaves nothing, and a finished run keeps the settings that trained it."""
        was_refused = isinstance(error, InputError) and self._had_run
        never_began = isinstance(error, InputError | Interrupted) and not self._run.exists()
        if not (was_refused or never_began or self._was_finished):
            return
        for file, content in self._saved.items():
            file.write_bytes(content)
        if error is not None:
            with suppress(OSError):
                for log in set(self._run.path.glob("*.log")) - self._logs:
                    if not log.stat().st_size:
                        log.unlink()
            for path in self._new:
                with suppress(OSError):
                    path.rmdir() if path.is_dir() else path.unlink()


def error_of(returned: JobReturn) -> Exception | None:
    try:
        with redirect_stderr(io.StringIO()):  # Hydra announces the error as it raises it
            _ = returned.return_value
    except Exception as error:
        return error
    return None
