"""Workers as the jobs of Hydra's submitit launcher."""

from copy import deepcopy
from glob import escape, glob
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from locsymp.runs.config.overrides import literal
from locsymp.runs.sweeps.worker import Worker

_SUBMITTED = "_submitted.pkl"


class _WorkerConfig:
    """In place of Hydra's config loader: a worker finds its jobs' settings in the queue."""

    def load_sweep_config(self, master: DictConfig, _overrides: list[str]) -> DictConfig:
        return deepcopy(master)


def submit(worker: Worker, copies: int, config: DictConfig, folder: Path) -> None:
    """Return when all have ended. A worker is no job of the user's, so it gets no folder, log or callback."""
    hydra = config.hydra
    OmegaConf.set_readonly(hydra, False)
    hydra.sweep.dir, hydra.sweep.subdir = literal(folder), ""
    hydra.output_subdir, hydra.job.chdir = None, False
    hydra.job_logging = {"root": None}
    context: Any = HydraContext(_WorkerConfig(), Callback())  # type: ignore[arg-type]
    launcher = Plugins.instance().instantiate_launcher(context, worker, config)
    logs = hydra.launcher.submitit_folder
    earlier = _submitted(logs)
    try:
        for each in launcher.launch([[]] * copies, initial_job_idx=0):
            _ = each.return_value  # raises what the worker raised
    except Exception:
        if copies > 1:  # the launcher raises for the first of an array that died, and forgets the living
            from submitit import SlurmJob

            for name in _submitted(logs) - earlier:
                SlurmJob(logs, name).wait()
        raise


def _submitted(logs: str) -> set[str]:
    """The ids of the jobs in submitit's folder, whose name may hold %j."""
    pattern = escape(f"{logs}/") + f"*{_SUBMITTED}"
    return {Path(path).name.removesuffix(_SUBMITTED) for path in glob(pattern.replace("%j", "*"))}  # noqa: PTH207
