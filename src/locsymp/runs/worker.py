"""What the launcher starts: a process that does one job of the queue after another."""

import os
import signal
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from locsymp.atomic import replacing
from locsymp.errors import InputError, Interrupted
from locsymp.runs.folder import RunFolder
from locsymp.runs.job import Job, fingerprint
from locsymp.runs.queue import Queue

STOPPED = "It was stopped by a signal."
REQUEUED = (-1, 144)  # how submitit exits to have a worker queued again: on SLURM, and in local mode
REPORT_SECONDS = 0.5
LOCK_SECONDS = 60  # for a worker of an earlier command to write its checkpoint and let go


@dataclass(frozen=True)
class Worker:
    queue: Queue
    launch: int  # tells these workers from those of an earlier launch
    directory: Path  # where the command was typed
    is_scheduled: bool  # by submitit

    def __call__(self, _: DictConfig) -> None:
        os.chdir(self.directory)
        for index, folder, job in self.queue.take(f"{self.launch}.{HydraConfig.get().job.num}"):
            self.queue.end(index, self._outcome(index, RunFolder(folder), job))

    def _outcome(self, index: int, folder: RunFolder, job: Job) -> str | None:
        """Why the job failed, if it did."""
        try:
            self._complete(index, folder, job)
            return folder.failure()
        except Interrupted as stop:
            # A scheduler sends SIGTERM ahead of pre-emption. With the checkpoint written, go on until
            # it ends the worker: one that returned now would count as done, and never be queued again.
            if self.is_scheduled and stop.signal_number == signal.SIGTERM and self.queue.is_open():
                return self._outcome(index, folder, job)
            return STOPPED
        except InputError as error:
            return str(error)
        except (Exception, SystemExit) as error:
            if self.is_scheduled and isinstance(error, SystemExit) and error.code in REQUEUED:
                raise
            log = self.queue.path.parent / f"{folder.path.name}.error.log"
            with suppress(InputError), replacing(log) as draft:
                draft.write_text(traceback.format_exc(), encoding="utf-8")
            return f"{type(error).__name__}: {error} (traceback in {log})"

    def _complete(self, index: int, folder: RunFolder, job: Job) -> None:
        from locsymp.runs.preload import Run  # here, so that the sweep's own process needs no torch

        reported = time.monotonic()

        def on_progress(fraction: float, _loss: float) -> None:
            nonlocal reported
            if time.monotonic() - reported > REPORT_SECONDS:
                reported = time.monotonic()
                self.queue.report(index, fraction)
                if not self.queue.is_open():
                    signal.raise_signal(signal.SIGTERM)

        run = Run(job, folder)
        if fingerprint(job.config, job.config_folders) != job.fingerprint:
            raise InputError("The data files or the system's functions changed after the sweep began.")
        with folder.claimed(job, LOCK_SECONDS):
            run.complete(on_progress)


def tie_to(sweep: int) -> None:
    """End this process when that of the sweep does. After kill -9, an orphan would keep a folder locked."""

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(sweep)
            while process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C comes through the queue
