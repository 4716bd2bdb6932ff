"""A process that has Hydra run one job of the queue after another."""

import os
import signal
import threading
import time
import traceback
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import psutil
from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from hydra.core.utils import run_job
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from locsymp.atomic import replacing
from locsymp.errors import InputError, Interrupted
from locsymp.runs.config.overrides import SWEEP_DIR, literal
from locsymp.runs.job import JobFailed
from locsymp.runs.sweeps.points import Points
from locsymp.runs.sweeps.queue import Entry, Queue
from locsymp.runs.traces import Traces, error_of
from locsymp.runs.train import Assignment

STOPPED = "It was stopped by a signal."
REQUEUED = (-1, 144)  # how submitit exits to have a worker queued again: on SLURM, and in local mode
REPORT_SECONDS = 0.5


@dataclass(frozen=True)
class Worker:
    queue: Queue
    points: Points
    context: HydraContext
    task: Any  # runs.train.train, as Hydra handed it to the plugin
    directory: str  # where the command was typed
    is_scheduled: bool  # by submitit
    name: str = ""
    gpus: str | None = None  # the only ones that it is to see

    def __call__(self, _: DictConfig) -> None:
        """As the task of submitit's launcher, whose jobs are workers."""
        self.work(f"{self.name}.{HydraConfig.get().job.num}")

    def work(self, name: str) -> None:
        os.chdir(self.directory)
        if self.gpus is not None:
            os.environ["CUDA_VISIBLE_DEVICES"] = self.gpus
        for index, entry in self.queue.take(name):
            self.queue.end(index, self._outcome(index, entry))

    def _outcome(self, index: int, entry: Entry) -> str | None:
        """Why the job failed, if it did."""
        try:
            self._run(index, entry)
            return None
        except Interrupted as stop:
            # A scheduler sends SIGTERM ahead of pre-emption. With the checkpoint written, go on until
            # it ends the worker: one that returned now would count as done, and never be queued again.
            if self.is_scheduled and stop.signal_number == signal.SIGTERM and self.queue.is_open():
                return self._outcome(index, entry)
            return STOPPED
        except (InputError, JobFailed) as error:
            return str(error)
        except (Exception, SystemExit) as error:
            if self.is_scheduled and isinstance(error, SystemExit) and error.code in REQUEUED:
                raise
            log = self.queue.path.parent / f"{entry.name}.error.log"
            with suppress(InputError), replacing(log) as draft:
                draft.write_text(traceback.format_exc(), encoding="utf-8")
            return f"{type(error).__name__}: {error} (traceback in {log})"

    def _run(self, index: int, entry: Entry) -> None:
        reported = time.monotonic()

        def on_progress(fraction: float, _loss: float) -> None:
            nonlocal reported
            if time.monotonic() - reported > REPORT_SECONDS:
                reported = time.monotonic()
                self.queue.report(index, fraction)
                if not self.queue.is_open():
                    signal.raise_signal(signal.SIGTERM)

        config = deepcopy(self.points.config(entry.overrides, entry.number))
        config.hydra.sweep.subdir = literal(entry.name)
        OmegaConf.update(config, "report", entry.job.config["report"])
        task = partial(self.task, assignment=Assignment(entry.job, on_progress))
        traces = Traces(self.queue.path.parent / entry.name, config.hydra.output_subdir)
        returned = run_job(task, config, SWEEP_DIR, "hydra.sweep.subdir", self.context)
        traces.settle(error := error_of(returned))
        if error:
            raise error


def serve(sweep: int, state: bytes, worker: bytes) -> None:
    """Be a worker on the machine of the process `sweep`, given Hydra's state there."""
    _tie_to(sweep)
    Singleton.set_state(cloudpickle.loads(state))
    own = cloudpickle.loads(worker)
    own.work(own.name)


def _tie_to(sweep: int) -> None:
    """End this process when that of the sweep does. After kill -9, an orphan would keep a folder locked."""

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(sweep)
            while process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C comes through the queue
