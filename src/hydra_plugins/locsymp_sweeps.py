"""locsymp's sweeper and launcher.

Hydra imports this module for every application in the environment, so the work is imported on use.
"""

from collections.abc import Mapping, Sequence

from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class GridSweeper(Sweeper):
    """Every combination of the values, where a key applies to the jobs that have it."""

    def __init__(self, params: Mapping[str, str] | None = None) -> None:
        """`params` are read again for each choice of config groups, since an experiment brings its own."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        from locsymp.runs.sweeps.sweep import Sweep

        self._sweep = Sweep(hydra_context, task_function, config)

    def sweep(self, arguments: list[str]) -> None:
        self._sweep.run_grid(arguments)


class WorkerLauncher(Launcher):
    """Warm workers on this machine, which skip what is finished and resume what is not."""

    def __init__(self, n_jobs: int = -1) -> None:
        """`n_jobs` is read from the config, as is that of any launcher which starts workers."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        from locsymp.runs.sweeps.sweep import Sweep

        self._sweep = Sweep(hydra_context, task_function, config)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        return self._sweep.run_batch(job_overrides, initial_job_idx)
