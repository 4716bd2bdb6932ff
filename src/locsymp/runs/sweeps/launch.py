"""Starting a sweep's workers: as processes of this machine, or through Hydra's submitit launcher."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from copy import deepcopy
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
from hydra.core.singleton import Singleton
from hydra.core.utils import env_override
from omegaconf import DictConfig

from locsymp.errors import InputError, whole_number
from locsymp.runs import console
from locsymp.runs.sweeps import submitting
from locsymp.runs.sweeps.forkserver import ONE_THREAD, PROCESSES, start_fork_server
from locsymp.runs.sweeps.worker import Worker, serve

DIED = "Its process died: it was killed, or ran out of memory or time."
_HERE = ("WorkerLauncher", "JoblibLauncher", "BasicLauncher")


class Workers:
    """As many as hydra.launcher asks for, or as fit the `trainers` of the jobs."""

    def __init__(self, config: DictConfig, folder: Path, trainers: Sequence[Mapping[str, Any]]) -> None:
        self._config, self._folder, self._launches = config, folder, count()
        launcher = config.hydra.launcher
        kind = launcher._target_.rpartition(".")[2]
        self.is_scheduled, self.is_cluster = kind not in _HERE, kind == "SlurmLauncher"
        if kind not in (*_HERE, "SlurmLauncher", "LocalLauncher"):
            raise InputError(
                f"{kind} cannot start locsymp's workers. Set hydra/launcher to workers, slurm or "
                "submitit_local, or let it launch each job by itself, with hydra/sweeper=basic."
            )
        for text in config.hydra.overrides.hydra if kind == "JoblibLauncher" else []:
            if text.startswith("hydra.launcher.") and not text.startswith("hydra.launcher.n_jobs="):
                console.warn(f"{text} has no effect: joblib runs the jobs only under another sweeper.")

        threads = max(whole_number("trainer.threads", trainer["threads"]) for trainer in trainers)
        asked = 1 if kind == "BasicLauncher" else launcher.get("n_jobs", -1)
        if not isinstance(asked, int) or asked == 0:
            raise InputError("hydra.launcher.n_jobs must be a number of workers, or -1 for as many as fit.")
        self._gpus = [] if self.is_cluster else gpu_shares(trainers)
        if self.is_cluster:
            self.count = whole_number("hydra.launcher.array_parallelism", launcher.array_parallelism)
        elif asked == -1:
            self.count = len(self._gpus) or max(1, joblib.cpu_count() // threads)
        else:
            self.count = asked if asked > 0 else max(1, joblib.cpu_count() + 1 + asked)

    def start(self, worker: Worker) -> Future[None]:
        """Call from the main thread. The result is there when no worker is left."""
        if not self.is_scheduled:
            start_fork_server()
            self._state = cloudpickle.dumps(Singleton.get_state())
        return _in_background(self._drain, worker)

    def _drain(self, worker: Worker) -> None:
        queue = worker.queue
        with env_override(ONE_THREAD):
            places = 1 if self.is_cluster else min(self.count, queue.length)
            kept = [_in_background(self._keep_busy, worker, place) for place in range(places)]
            wait(kept)
            for each in kept if queue.waiting() else []:
                each.result()
            if places > 1 and not self.is_scheduled and queue.is_open():
                for index in queue.running():  # alone, a job that lacked memory may finish
                    queue.give_back(index)
                self._keep_busy(worker, 0)
        for index in queue.running() if queue.is_open() else []:
            queue.end(index, DIED)

    def _keep_busy(self, worker: Worker, place: int) -> None:
        """Start a worker, and on this machine another for each that dies."""
        gpus = self._gpus[place % len(self._gpus)] if self._gpus else None
        while waiting := worker.queue.waiting():
            try:
                self._run(replace(worker, name=str(next(self._launches)), gpus=gpus), waiting)
            except Exception as error:
                if worker.queue.waiting() == waiting:
                    cause = str(error).strip() or type(error).__name__
                    raise InputError(f"The workers did not start: {cause}\nCheck hydra.launcher.") from error
                if self.is_scheduled:
                    return  # it may have been cancelled, so none is submitted again

    def _run(self, worker: Worker, waiting: int) -> None:
        if self.is_scheduled:
            copies = min(self.count, waiting) if self.is_cluster else 1
            submitting.submit(worker, copies, deepcopy(self._config), self._folder)
            return
        process = PROCESSES.Process(target=serve, args=(os.getpid(), self._state, cloudpickle.dumps(worker)))
        process.start()
        process.join()
        if process.exitcode:
            raise ChildProcessError(f"a process ended with the code {process.exitcode}.")


def _in_background(function: Callable[..., None], *arguments: Any) -> Future[None]:
    """Not in an executor's thread, which Python would wait for when it exits."""
    future: Future[None] = Future()

    def call() -> None:
        try:
            function(*arguments)
            future.set_result(None)
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def gpu_shares(trainers: Sequence[Mapping[str, Any]]) -> list[str]:
    """CUDA_VISIBLE_DEVICES for each of as many workers as fit. Empty if no GPU is wanted or found."""
    if all(trainer["accelerator"] == "cpu" for trainer in trainers) or not (count := count_gpus()):
        return []
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    gpus = (visible.split(",") if visible else list(map(str, range(count))))[:count]
    picks_its_own = any(isinstance(trainer.get("devices"), list) for trainer in trainers)
    return [",".join(gpus)] if picks_its_own else gpus


def count_gpus() -> int:
    """In another process: the sweep's own has no torch, and the fork server must not touch CUDA."""
    start_fork_server()
    with ProcessPoolExecutor(1, PROCESSES) as pool:
        return pool.submit(_count).result()


def _count() -> int:
    import torch

    return torch.cuda.device_count()
