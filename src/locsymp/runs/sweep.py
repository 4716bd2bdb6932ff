"""A sweep in the foreground: plan, launch, show progress, summarise, and list what failed."""

import os
import threading
from concurrent.futures import Future, wait
from dataclasses import replace
from pathlib import Path

from locsymp.errors import InputError, whole_number
from locsymp.runs import console
from locsymp.runs.compose import Composer
from locsymp.runs.folder import FORMAT, RECORD, SWEEP_RECORD, RunFolder, locked, read_record, write_json
from locsymp.runs.grid import Grid
from locsymp.runs.job import Job
from locsymp.runs.launch import Launcher
from locsymp.runs.plan import Plan, plan
from locsymp.runs.queue import Queue
from locsymp.runs.signals import exit_code, on_stop
from locsymp.runs.summarize import summarize
from locsymp.runs.worker import STOPPED

NOT_STARTED = "It was not started, since the workers were ended."


def run_sweep(composer: Composer, grid: Grid, command: str) -> int:
    """Run the jobs that are not finished, and return the exit code."""
    folder = grid.folder
    if os.path.exists(folder / RECORD):  # noqa: PTH110
        raise InputError(f"{folder} holds a single run. Choose another folder with hydra.sweep.dir.")
    threads = max(whole_number("trainer.threads", _threads(point.config)) for point in grid.points)
    launcher = Launcher(composer, grid.first, folder.resolve(), threads)
    is_new = not os.path.exists(folder)  # noqa: PTH110
    with locked(folder):
        if (folder / SWEEP_RECORD).exists():
            read_record(folder / SWEEP_RECORD)
        planned = plan(grid, command)
        _record(folder, planned, command)
        signal_number = _run(launcher, planned, command)
        _record(folder, planned, command)
        if signal_number is None and any(RunFolder(folder / name).is_finished() for name in planned.jobs):
            summarize(folder)

    for name, cause in planned.failures.items():
        console.say(f"FAILED {name}: {cause}", "bold red", error=True)
    if signal_number is not None:
        console.stopped(command)
        return exit_code(signal_number)
    finished = len(planned.jobs) - len(planned.failures)
    console.say(f"{finished} of {len(planned.jobs)} jobs finished, {len(planned.failures)} failed.")
    if not (is_new and _discard_if_empty(folder)):
        console.say(f"Sweep folder: {folder}", "bold")
    return 1 if planned.failures else 0


def _threads(config: dict) -> int:
    return 1 if config["trainer"]["threads"] is None else config["trainer"]["threads"]


def _record(folder: Path, planned: Plan, command: str) -> None:
    record = {"format": FORMAT, "command": command, "jobs": list(planned.jobs), "failures": planned.failures}
    write_json(folder / SWEEP_RECORD, record)


def _discard_if_empty(folder: Path) -> bool:
    """Remove a sweep whose every job was refused."""
    files = list(folder.iterdir())
    if any(path.name not in (SWEEP_RECORD, ".lock") for path in files):
        return False
    for path in files:
        path.unlink()
    folder.rmdir()
    return True


def _run(launcher: Launcher, planned: Plan, command: str) -> int | None:
    """Add the jobs that fail to the plan's failures. Return the signal that stopped the sweep, if any."""
    jobs = {
        launcher.folder / name: _for_worker(job)
        for name, job in planned.jobs.items()
        if name not in planned.failures and RunFolder(launcher.folder / name).needs_work(job)
    }
    if skipped := len(planned.jobs) - len(planned.failures) - len(jobs):
        console.say(f"Skipping {skipped} of {len(planned.jobs)} jobs, which are already finished.")
    if planned.others:
        console.say(
            f"Note: {planned.others} runs with other settings stay in the folder, and in its summary."
        )
    if not jobs:
        return None

    workers = min(launcher.workers, len(jobs))
    console.say(
        f"Jobs: {len(jobs)}, workers: {workers}. If stopped, resume with: {command}", "dim", error=True
    )
    queue = Queue.create(launcher.folder, jobs)
    try:
        signal_number = _watch(launcher, queue, len(jobs))
        ended = queue.ended()
        for index, folder in enumerate(jobs):
            failure = queue.failure(index) if index in ended else NOT_STARTED
            if failure and not (signal_number and failure in (NOT_STARTED, STOPPED)):
                planned.failures[folder.name] = failure
    finally:
        queue.remove()
    return signal_number


def _for_worker(job: Job) -> Job:
    return replace(
        job, config=job.config | {"trainer": job.config["trainer"] | {"threads": _threads(job.config)}}
    )


def _watch(launcher: Launcher, queue: Queue, jobs: int) -> int | None:
    signals: list[int] = []

    def stop(signal_number: int) -> None:
        if signals and signal_number == signals[0] == 2:  # a second Ctrl-C does not wait for checkpoints
            os._exit(exit_code(signal_number))
        signals.append(signal_number)
        queue.close()

    failed: dict[int, bool] = {}
    with on_stop(stop), console.Bar("Sweep", "starting") as bar:
        launcher.prepare()
        drained = _in_background(launcher, queue, jobs)
        while wait([drained], timeout=0.5).not_done:
            failed |= {index: queue.failure(index) is not None for index in queue.ended() - failed.keys()}
            running = queue.taken() - failed.keys()
            text = f"{len(failed)}/{jobs} jobs, {len(running)} running, {sum(failed.values())} failed"
            bar.show(
                (len(failed) + sum(map(queue.fraction, running))) / jobs, "stopping" if signals else text
            )
            if signals and launcher.is_cluster and not running:
                break  # workers that still wait for a node will find the queue gone
    if signals:
        return signals[0]
    return drained.result()


def _in_background(launcher: Launcher, queue: Queue, jobs: int) -> Future[None]:
    """Not in an executor's thread, which Python would wait for when it exits."""
    future: Future[None] = Future()

    def drain() -> None:
        try:
            launcher.drain(queue, jobs)
            future.set_result(None)
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=drain, daemon=True).start()
    return future
