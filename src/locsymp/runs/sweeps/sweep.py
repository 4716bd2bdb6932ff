"""A sweep in the foreground: plan, launch, show progress, summarise, and list what failed."""

import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from pathlib import Path

from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from locsymp.atomic import replacing
from locsymp.errors import InputError
from locsymp.runs import console
from locsymp.runs.config.compose import Composer, own_folders
from locsymp.runs.config.grid import expand
from locsymp.runs.config.mistakes import explained
from locsymp.runs.config.overrides import SWEEP_DIR
from locsymp.runs.folder import FORMAT, LOCK, RECORD, SWEEP_RECORD, RunFolder, locked, read_record, write_json
from locsymp.runs.job import JobFailed, objective
from locsymp.runs.stopping import exit_code, on_stop, resuming, stopped
from locsymp.runs.sweeps.launch import Workers
from locsymp.runs.sweeps.plan import Plan, plan
from locsymp.runs.sweeps.points import Point, Points
from locsymp.runs.sweeps.queue import Queue
from locsymp.runs.sweeps.summarize import summarize
from locsymp.runs.sweeps.worker import STOPPED, Worker
from locsymp.runs.train import in_one_thread

NOT_STARTED = "It was not started, since the workers were ended."
MULTIRUN = "multirun.yaml"


class Sweep:
    """The work of our Hydra plugin: the whole grid for its sweeper, or batch after batch for its launcher."""

    def __init__(self, context: HydraContext, task: TaskFunction, config: DictConfig) -> None:
        self._context, self._task, self._config = context, task, config
        with explained(SWEEP_DIR):
            self._folder = Path(config.hydra.sweep.dir)
        if os.path.exists(self._folder / RECORD):  # noqa: PTH110
            raise InputError(f"{self._folder} holds a single run. Choose another folder with {SWEEP_DIR}.")
        self._composer = Composer.beside(config, context.config_loader)
        self._points = Points(self._composer, config, self._folder)
        self._command = resuming(SWEEP_DIR, self._folder)
        self._failures: dict[str, str | None] = {}  # of every job so far, by name

    def run_grid(self, overrides: Sequence[str]) -> None:
        points = self._points_of(expand(self._composer, overrides), 0)
        workers = self._workers(points)
        with _held(self._folder):
            planned = self._plan(points)
            with replacing(self._folder / MULTIRUN) as draft:
                OmegaConf.save(self._config, draft)
            self._run(planned, workers)
            if any(RunFolder(self._folder / name).is_finished() for name in planned.entries):
                summarize(self._folder)
        _list_failures(planned)
        jobs, failed = len(planned.entries), len(planned.failures)
        console.say(f"{jobs - failed} of {jobs} jobs finished, {failed} failed.")
        if self._folder.exists():
            console.say(f"Sweep folder: {self._folder}", "bold")
        if failed:
            sys.exit(1)

    def run_batch(self, batch: Sequence[Sequence[str]], first: int) -> list[JobReturn]:
        points = self._points_of(batch, first)
        workers = self._workers(points)
        with _held(self._folder):
            planned = self._plan(points, self._axes())
            self._run(planned, workers)
        _list_failures(planned)
        return [self._returned(point, name) for point, name in zip(points, planned.names, strict=True)]

    def _points_of(self, batch: Sequence[Sequence[str]], first: int) -> list[Point]:
        return [self._points.point(overrides, number) for number, overrides in enumerate(batch, first)]

    def _workers(self, points: list[Point]) -> Workers:
        trainers = [in_one_thread(point.config)["trainer"] for point in points]
        return Workers(self._config, self._folder.resolve(), trainers)

    def _axes(self) -> list[str]:
        """The keys that another sweeper varies, which one batch need not show."""
        hydra = self._config.hydra
        listed = [f"{key}={values}" for key, values in (hydra.sweeper.get("params") or {}).items()]
        last = {self._composer.key(text): text for text in (*listed, *hydra.overrides.task)}
        return [key for key, text in last.items() if self._composer.parse(text).is_sweep_override()]

    def _plan(self, points: list[Point], axes: Sequence[str] = ()) -> Plan:
        if (self._folder / SWEEP_RECORD).exists():
            read_record(self._folder / SWEEP_RECORD)
        config_folders = list(map(str, own_folders(self._config.hydra)))
        planned = plan(points, self._folder, config_folders, self._command, axes)
        for name, count in Counter(planned.names).items():
            if count > 1:
                console.say(f"Note: {count} jobs have the very same settings, and share the run {name}.")
        if planned.others and not axes:
            others = len(planned.others)
            console.say(f"Note: {others} runs with other settings stay in the folder, and in its summary.")
        return planned

    def _run(self, planned: Plan, workers: Workers) -> None:
        """Run the jobs that are not finished, and add those that fail to the plan's failures."""
        is_first = not self._failures
        self._record(planned)
        viable = [entry for name, entry in planned.entries.items() if name not in planned.failures]
        entries = [entry for entry in viable if RunFolder(self._folder / entry.name).needs_work(entry.job)]
        if skipped := len(viable) - len(entries):
            console.say(f"Skipping {skipped} of {len(planned.entries)} jobs, which are already finished.")
        if not entries:
            return
        resume = f" If stopped, resume with: {self._command}" if is_first else ""
        console.say(
            f"Jobs: {len(entries)}, workers: {min(workers.count, len(entries))}.{resume}", "dim", True
        )
        queue = Queue.create(self._folder.resolve(), entries)
        try:
            worker = Worker(
                queue, self._points, self._context, self._task, str(Path.cwd()), workers.is_scheduled
            )
            signal_number = _watch(workers, worker)
            ended = queue.ended()
            for index, entry in enumerate(entries):
                failure = queue.failure(index) if index in ended else NOT_STARTED
                if failure and not (signal_number and failure in (NOT_STARTED, STOPPED)):
                    planned.failures[entry.name] = failure
        finally:
            queue.remove()
        self._record(planned)
        if signal_number:
            _list_failures(planned)
            raise stopped(self._command, signal_number)

    def _record(self, planned: Plan) -> None:
        self._failures |= {name: planned.failures.get(name) for name in planned.entries}
        failures = {name: cause for name, cause in self._failures.items() if cause}
        record = {"command": self._command, "jobs": list(self._failures), "failures": failures}
        write_json(self._folder / SWEEP_RECORD, {"format": FORMAT} | record)

    def _returned(self, point: Point, name: str) -> JobReturn:
        """Read from the folder, so that it is the same whenever the job ran."""
        folder = RunFolder(self._folder / name)
        returned = JobReturn([*point.overrides.values()], OmegaConf.create(point.config))
        returned.working_dir, returned.task_name = str(folder.path), self._config.hydra.job.name
        try:
            if not folder.is_finished():
                raise JobFailed(self._failures[name])
            returned.return_value = objective(point.config, folder.metrics(), is_compared=True)
            returned.status = JobStatus.COMPLETED
        except JobFailed as failure:
            returned.return_value, returned.status = JobFailed(f"{name}: {failure}"), JobStatus.FAILED
        return returned


def _list_failures(planned: Plan) -> None:
    for name, cause in planned.failures.items():
        console.say(f"FAILED {name}: {cause}", "bold red", error=True)


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    """Lock the sweep's folder. If it is new and every job was refused, remove it again."""
    new = [path for path in (folder, *folder.parents) if not os.path.exists(path)]  # noqa: PTH110
    with locked(folder):
        try:
            yield
        finally:
            files = list(folder.iterdir())
            if new and all(file.name in (SWEEP_RECORD, MULTIRUN, LOCK) for file in files):
                with suppress(OSError):
                    for file in files:
                        file.unlink()
                    for path in new:
                        path.rmdir()


def _watch(workers: Workers, worker: Worker) -> int | None:
    """Show the progress until no worker is left. Return the signal that stopped the sweep, if any."""
    queue, signals = worker.queue, list[int]()

    def stop(signal_number: int) -> None:
        if signals and signal_number == signals[0] == 2:  # a second Ctrl-C does not wait for checkpoints
            os._exit(exit_code(signal_number))
        signals.append(signal_number)
        queue.close()

    failed: dict[int, bool] = {}
    with on_stop(stop), console.Bar("Sweep", "starting") as bar:
        drained = workers.start(worker)
        while wait([drained], timeout=0.5).not_done:
            failed |= {index: queue.failure(index) is not None for index in queue.ended() - failed.keys()}
            running = queue.taken() - failed.keys()
            text = f"{len(failed)}/{queue.length} jobs, {len(running)} running, {sum(failed.values())} failed"
            fraction = (len(failed) + sum(map(queue.fraction, running))) / queue.length
            bar.show(fraction, "stopping" if signals else text)
            if signals and workers.is_cluster and not running:
                break  # workers that still wait for a node will find the queue gone
    return signals[0] if signals else drained.result()
