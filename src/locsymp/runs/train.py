"""The function that Hydra calls for each job. Its module gives the job its name, and train.log."""

import logging
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from locsymp.errors import InputError, Interrupted
from locsymp.runs import single
from locsymp.runs.config.compose import own_folders, plain
from locsymp.runs.config.overrides import RUN_DIR
from locsymp.runs.folder import RunFolder
from locsymp.runs.job import Job, JobFailed, fingerprint, objective, objective_names
from locsymp.runs.stopping import resuming, stoppable

if TYPE_CHECKING:
    from locsymp.runs.execute import Run

LOCK_SECONDS = 60  # for a worker of an earlier command to write its checkpoint and let go
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Assignment:
    """What a worker of ours knows beyond the config."""

    job: Job
    on_progress: Callable[[float, float], None]


def train(config: DictConfig, assignment: Assignment | None = None) -> float | list[float]:
    """Do what the job's folder still lacks, and return the objective."""
    hydra = HydraConfig.get()
    is_alone = hydra.mode != RunMode.MULTIRUN
    folder = RunFolder(Path(hydra.run.dir if is_alone and not hydra.job.chdir else hydra.runtime.output_dir))
    settings = plain(config)
    objective_names(settings)
    try:
        if is_alone:
            _alone(settings, folder)
        else:
            _in_sweep(in_one_thread(settings), folder, assignment)
    except (InputError, Interrupted):
        raise
    except Exception:
        _log.exception("The job failed.")
        raise
    if failure := folder.failure():
        raise JobFailed(f"{failure}\nThe last good weights are in {folder.model}" if is_alone else failure)
    return objective(settings, folder.metrics(), is_compared=not is_alone and not assignment)


def in_one_thread(settings: dict[str, Any]) -> dict[str, Any]:
    """Unless they say otherwise: the jobs of a sweep already fill the cores."""
    trainer = settings["trainer"]
    return settings | {"trainer": trainer | {"threads": 1}} if trainer["threads"] is None else settings


def _alone(settings: dict[str, Any], folder: RunFolder) -> None:
    command = resuming(RUN_DIR, folder.path)
    with stoppable(command):
        job = _job(settings, command)
        folder.refuse_unless_for(job)
        single.say_if_finished(folder)
        if folder.needs_work(job):
            run = _run(job, folder)
            with folder.claimed(job), single.progress(folder, command) as on_progress:
                _complete(run, on_progress)
    single.print_outcome(folder)


def _in_sweep(settings: dict[str, Any], folder: RunFolder, assignment: Assignment | None) -> None:
    job = replace(assignment.job, config=settings) if assignment else _job(settings)
    folder.refuse_unless_for(job)
    run = _run(job, folder)
    if assignment and _job(settings).fingerprint != job.fingerprint:
        raise InputError("The data files or the system's functions changed after the sweep began.")
    with folder.claimed(job, LOCK_SECONDS):
        _complete(run, assignment.on_progress if assignment else lambda *_: None)


def _job(settings: dict[str, Any], command: str = "") -> Job:
    hydra = HydraConfig.get()
    config_folders = list(map(str, own_folders(hydra)))
    with chdir(hydra.runtime.cwd):  # paths count from where the command was typed, also under hydra.job.chdir
        return Job(settings, fingerprint(settings, config_folders), config_folders, command)


def _run(job: Job, folder: RunFolder) -> "Run":
    from locsymp.runs.preload import Run  # takes seconds, so it comes after the quick checks

    hydra = HydraConfig.get()
    if hydra.job.chdir:  # these two are read again while training
        start = job.config.get("start") and str(Path(hydra.runtime.cwd, str(job.config["start"])))
        folders = [hydra.runtime.cwd, *job.config_folders]
        job = replace(job, config=job.config | {"start": start}, config_folders=folders)
    with chdir(hydra.runtime.cwd):
        return Run(job, folder)


def _complete(run: "Run", on_progress: Callable[[float, float], None]) -> None:
    if run.folder.is_finished():  # and lacks at most its report
        return run.complete(on_progress)
    _log.info("Training in %s", run.folder.path)
    run.complete(on_progress)
    record = run.folder.record()
    for note in record["notes"]:
        _log.info("%s", note)
    for warning in record["warnings"]:
        _log.warning("%s", warning)
    if record["failure"]:
        _log.error("%s", record["failure"])
    else:
        _log.info("Finished with %s", run.folder.metrics())
