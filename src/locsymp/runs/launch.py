"""Starting a sweep's workers through Hydra's launcher: joblib on this machine, or submitit."""

import os
import traceback
from concurrent.futures import BrokenExecutor
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any

import joblib
from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.types import HydraContext
from joblib.externals.loky.backend.context import set_start_method
from omegaconf import DictConfig, OmegaConf

from locsymp.errors import InputError, whole_number
from locsymp.runs.compose import Composer
from locsymp.runs.forkserver import HAS_FORK_SERVER, ONE_THREAD, start_fork_server
from locsymp.runs.queue import Queue
from locsymp.runs.worker import Worker, tie_to

DIED = "Its process died: it was killed, or ran out of memory or time."


class _WorkerConfig:
    """In place of Hydra's config loader. Workers find their settings in the queue, as they were planned."""

    def load_sweep_config(self, master: DictConfig, _overrides: list[str]) -> DictConfig:
        return deepcopy(master)


class Launcher:
    def __init__(self, composer: Composer, config: DictConfig, folder: Path, threads: int) -> None:
        self.folder, self.config = folder, deepcopy(config)
        self._launches = count()
        hydra = self.config.hydra
        OmegaConf.set_readonly(hydra, False)
        hydra.sweep.dir, hydra.sweep.subdir = str(folder).replace("${", r"\${"), ""
        hydra.output_subdir, hydra.job.chdir = None, False
        hydra.hydra_logging = hydra.job_logging = {"root": None}

        kind = hydra.launcher._target_.rpartition(".")[2]
        self.is_joblib, self.is_cluster = kind == "JoblibLauncher", kind == "SlurmLauncher"
        self.workers = max(1, joblib.cpu_count() // threads)
        if self.is_joblib and hydra.launcher.n_jobs != -1:
            if hydra.launcher.n_jobs == 0:
                raise InputError("hydra.launcher.n_jobs must be a number of workers, or -1 for all cores.")
            self.workers = joblib.effective_n_jobs(hydra.launcher.n_jobs)
        elif self.is_cluster:
            self.workers = whole_number("hydra.launcher.array_parallelism", hydra.launcher.array_parallelism)
        elif kind == "BasicLauncher":
            self._use_one_joblib_worker(composer)
        elif kind not in ("JoblibLauncher", "LocalLauncher"):
            raise InputError(
                f"{kind} is not supported. Set hydra/launcher to joblib, slurm or submitit_local."
            )

    def _use_one_joblib_worker(self, composer: Composer) -> None:
        self.config.hydra.launcher = composer.compose(["hydra/launcher=joblib"]).hydra.launcher
        self.is_joblib, self.workers = True, 1

    def prepare(self) -> None:
        """Call from the main thread, before `drain`."""
        if self.is_joblib and HAS_FORK_SERVER:
            start_fork_server()
            set_start_method("forkserver", force=True)

    def drain(self, queue: Queue, jobs: int) -> None:
        """Return when no worker is left."""
        self._until_taken(queue, jobs, self.workers)
        # When one process dies joblib ends all the others. Alone, the innocent finish, and so may
        # a job that lacked memory.
        if self.is_joblib and self.workers > 1 and queue.is_open():
            for index in queue.running():
                queue.give_back(index)
            self._until_taken(queue, jobs, 1)
        for index in queue.running():
            queue.end(index, DIED)

    def _until_taken(self, queue: Queue, jobs: int, workers: int) -> None:
        while queue.is_open() and (waiting := jobs - len(queue.taken())):
            try:
                self._launch(queue, min(workers, waiting))
            except Exception as error:
                _wait_for_submitted(error)
                if queue.is_open() and len(queue.taken()) == jobs - waiting:
                    cause = str(error).strip() or type(error).__name__
                    raise InputError(f"The workers did not start: {cause}\nCheck hydra.launcher.") from error
                if not isinstance(error, BrokenExecutor):
                    return  # on a cluster they may have been cancelled, so none is submitted again

    def _launch(self, queue: Queue, workers: int) -> None:
        worker = Worker(queue, next(self._launches), Path.cwd(), not self.is_joblib)
        context = HydraContext(_WorkerConfig(), Callbacks())  # type: ignore[arg-type]
        launcher: Any = Plugins.instance().instantiate_launcher(context, worker, self.config)
        if self.is_joblib:
            # With n_jobs=1 joblib would work inside this process, which a crash would then take down.
            launcher.joblib |= {"n_jobs": max(2, workers), "batch_size": 1, "pre_dispatch": "all"}
            launcher.joblib |= {"initializer": tie_to, "initargs": (os.getpid(),)}
        with env_override(ONE_THREAD):
            returned = launcher.launch([[]] * workers, initial_job_idx=0)
        for each in returned:
            _ = each.return_value  # raises what the worker raised


def _wait_for_submitted(error: Exception) -> None:
    """Hydra's submitit launcher raises for the first worker that died, and forgets the living."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_name == "launch":
            for submitted in frame.f_locals.get("jobs", []):
                submitted.wait()
