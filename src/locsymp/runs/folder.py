"""A run's folder: what is in it, whose it is, and how far the run has come."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from locsymp.atomic import replacing
from locsymp.errors import InputError
from locsymp.reporting.groups import Curves
from locsymp.reporting.settings import canonical, shown
from locsymp.runs.job import FINGERPRINT, Job

FORMAT = 1
RECORD = "run.json"
SWEEP_RECORD = "sweep.json"
LOCK = ".lock"
OWN_FOLDER = "<the job's folder>"  # for ${hydra:runtime.output_dir}, until the job has one


class RunFolder:
    """run.json is written first and metrics.json last, so the run is finished if that exists."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.model = path / "model.safetensors"
        self.checkpoint = path / "checkpoint.ckpt"
        self.report = path / "report.html"
        self._metrics = path / "metrics.json"
        self._curves = path / "curves.npz"
        self._record = path / RECORD

    def exists(self) -> bool:
        return os.path.exists(self._record)  # noqa: PTH110 (Path.exists raises for some bad paths)

    def record(self) -> dict[str, Any]:
        return read_record(self._record, "config", "fingerprint", "failure", "notes", "warnings")

    def job(self) -> Job:
        record = self.record()
        return Job(record["config"], record["fingerprint"])

    def planned_job(self) -> Job:
        """The job as it was before it had this folder, whose path sets it apart from no other."""
        job, path = self.job(), json.dumps(str(self.path.resolve()))[1:-1]
        config = re.sub(f'{re.escape(path)}(?=[/"])', OWN_FOLDER, json.dumps(job.config))
        return Job(json.loads(config), job.fingerprint)

    def is_finished(self) -> bool:
        return self.exists() and all(path.exists() for path in (self._metrics, self.model, self._curves))

    def failure(self) -> str | None:
        """Why training ended without a result. Training again would end the same way."""
        return self.record()["failure"] if self.exists() else None

    def needs_work(self, job: Job) -> bool:
        if self.is_finished():
            return job.wants_report() and not self.report.exists()
        return self.failure() is None

    def refuse_unless_for(self, job: Job) -> None:
        remedy = "Choose another folder with hydra.run.dir, or delete this one."
        if not self.exists():
            ours = (self.model, self.checkpoint, self.report, self._metrics, self._curves)
            for path in filter(os.path.exists, (*ours, self.path / "figures", self.path / SWEEP_RECORD)):
                raise InputError(f"{self.path} is no run's folder, and already holds {path.name}. {remedy}")
            return
        theirs = self.job()
        changes = [
            "the start, your network, the data files or the system's functions have changed"
            if key == FINGERPRINT
            else f"{key} is {shown(theirs.settings.get(key))} there and {shown(job.settings.get(key))} here"
            for key in job.differences(theirs)
        ]
        if changes:
            listed = "; ".join(changes[:4]) + ("; and more" if len(changes) > 4 else "")
            raise InputError(f"{self.path} holds a run with other settings: {listed}. {remedy}")

    @contextmanager
    def claimed(self, job: Job, patience: float = 0) -> Iterator[None]:
        """Hold the folder for `job`. If bad input ends the block before any training, disown it."""
        with locked(self.path, patience):
            self.refuse_unless_for(job)
            for draft in (*self.path.glob(".*.part"), *self.path.glob("figures/.*.part")):
                draft.unlink()
            is_new = not self.exists()
            if is_new:
                record = {"format": FORMAT, "locsymp": version("locsymp"), "command": job.command}
                record |= {"config": canonical(job.config), "fingerprint": job.fingerprint}
                write_json(self._record, record | {"failure": None, "notes": [], "warnings": []})
            try:
                yield
            except InputError:
                if is_new and not self.checkpoint.exists() and not self.model.exists():
                    self._discard()
                raise

    def _discard(self) -> None:
        with suppress(OSError):
            for path in (self._record, *self.path.glob(f"events.out.tfevents.*.{os.getpid()}")):
                path.unlink()

    def remark(self, notes: list[str], warnings: list[str], failure: str | None = None) -> None:
        write_json(self._record, self.record() | {"notes": notes, "warnings": warnings, "failure": failure})

    def metrics(self) -> dict[str, Any]:
        return read_json(self._metrics)

    def write_metrics(self, metrics: Mapping[str, Any]) -> None:
        write_json(self._metrics, metrics)

    def curves(self) -> Curves:
        try:
            with self._curves.open("rb") as file, np.load(file) as archive:
                return {name: (pair[0], pair[1]) for name, pair in archive.items()}
        except Exception as error:  # zipfile, zlib and NumPy each have their own
            raise InputError(f"{self._curves} is damaged ({error}). Delete it, and run again.") from error

    def write_curves(self, curves: Curves) -> None:
        arrays: dict[str, Any] = {name: np.array(pair, dtype=float) for name, pair in curves.items()}
        with replacing(self._curves) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)


@contextmanager
def locked(folder: Path, patience: float = 0) -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends."""
    lock = FileLock(folder / LOCK, timeout=patience)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise InputError(
            f"Another process is writing to {folder}. Let it end, or choose another folder."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error
    try:
        yield
    finally:
        lock.release()


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read {path} ({error}). Restore it, or delete its folder.") from error


def read_record(path: Path, *keys: str) -> dict[str, Any]:
    record = read_json(path)
    if isinstance(record.get("format"), int) and record["format"] > FORMAT:
        raise InputError(
            f"{path} has format {record['format']}, and this locsymp reads up to {FORMAT}. Upgrade locsymp."
        )
    if not record.keys() >= {"format", *keys}:
        raise InputError(f"{path} is damaged, or not from locsymp. Choose another folder.")
    return record


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(strict(content), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def strict(value: Any) -> Any:
    """`value` in JSON's own types, which have no NaN and no infinity.

    >>> strict({"loss": np.float32("nan"), "K": (np.int64(2),)})
    {'loss': None, 'K': [2]}
    """
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
