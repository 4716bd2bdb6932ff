"""The jobs of a running sweep, as files that its workers share.

Files reach a worker on any node that sees the sweep's folder, and outlive one that is killed.
"""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from locsymp.atomic import replacing
from locsymp.errors import InputError
from locsymp.runs.job import Job


@dataclass(frozen=True)
class Entry:
    """A job of a sweep."""

    name: str  # of its folder, within the sweep's
    number: int  # hydra.job.num
    overrides: list[str]
    job: Job


class Queue:
    """Job i is waiting, then running/i names its worker, then ended/i holds its failure, if any."""

    def __init__(self, path: Path, length: int) -> None:
        self.path, self.length = path, length

    @classmethod
    def create(cls, sweep: Path, entries: list[Entry]) -> Self:
        """Also closes the queue of an earlier command, whose workers on a cluster may still be alive."""
        for old in sweep.glob(".queue-*"):
            shutil.rmtree(old, ignore_errors=True)
        queue = cls(sweep / f".queue-{secrets.token_hex(4)}", len(entries))
        for part in ("open", "running", "ended", "progress"):
            (queue.path / part).mkdir(parents=True)
        with replacing(queue.path / "jobs") as draft:
            draft.write_text(json.dumps(list(map(asdict, entries))))
        return queue

    def take(self, worker: str) -> Iterator[tuple[int, Entry]]:
        """Jobs that no other worker gets. A worker that was queued again finds its own again."""
        with suppress(FileNotFoundError):
            for index, entry in enumerate(json.loads((self.path / "jobs").read_bytes())):
                if not self.is_open():
                    return
                claim = self.path / "running" / str(index)
                try:
                    with claim.open("x") as file:
                        file.write(worker)
                except FileExistsError:
                    if claim.read_text() != worker or (self.path / "ended" / str(index)).exists():
                        continue
                yield index, Entry(**entry | {"job": Job(**entry["job"])})

    def give_back(self, index: int) -> None:
        (self.path / "running" / str(index)).unlink()

    def report(self, index: int, fraction: float) -> None:
        self._put("progress", index, fraction)

    def end(self, index: int, failure: str | None) -> None:
        self._put("ended", index, failure)

    def waiting(self) -> int:
        return self.length - len(self.taken()) if self.is_open() else 0

    def taken(self) -> set[int]:
        return self._listed("running")

    def ended(self) -> set[int]:
        return self._listed("ended")

    def running(self) -> set[int]:
        return self.taken() - self.ended()

    def fraction(self, index: int) -> float:
        return self._get("progress", index) or 0.0

    def failure(self, index: int) -> str | None:
        return self._get("ended", index)

    def is_open(self) -> bool:
        return (self.path / "open").exists()

    def close(self) -> None:
        """Running jobs write their checkpoints and stop, and no other is taken."""
        shutil.rmtree(self.path / "open", ignore_errors=True)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def _listed(self, part: str) -> set[int]:
        return {int(path.name) for path in (self.path / part).glob("[0-9]*")}

    def _put(self, part: str, index: int, value: Any) -> None:
        if self.path.exists():
            with suppress(InputError), replacing(self.path / part / str(index)) as draft:
                draft.write_text(json.dumps(value))

    def _get(self, part: str, index: int) -> Any:
        with suppress(FileNotFoundError):
            return json.loads((self.path / part / str(index)).read_text())
