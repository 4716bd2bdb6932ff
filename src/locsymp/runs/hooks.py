"""What locsymp does before and after Hydra's run or sweep. conf/hydra/locsymp.yaml names it."""

from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from locsymp.errors import InputError, Interrupted
from locsymp.runs import console
from locsymp.runs.config.mistakes import explained
from locsymp.runs.config.overrides import RUN_DIR, is_grid
from locsymp.runs.folder import RECORD, locked
from locsymp.runs.job import JobFailed
from locsymp.runs.traces import Traces, error_of


class Ending(BaseException):
    """Carries its cause out of a callback, where Hydra would turn an Exception into a warning."""


class Hooks(Callback):
    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        try:
            with explained(RUN_DIR):
                folder = Path(config.hydra.run.dir)
            self._traces = Traces(folder, config.hydra.output_subdir)
            with locked(folder):  # Hydra must not write where another run does, and cannot say why it fails
                pass
        except InputError as error:
            raise Ending from error

    def on_run_end(self, config: DictConfig, job_return: JobReturn, **_: Any) -> None:  # type: ignore[override]
        error = error_of(job_return)
        self._traces.settle(error)
        if isinstance(error, InputError | Interrupted | JobFailed):
            raise Ending from error  # these have messages of their own

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        """Our own sweeper writes the summary itself, also when jobs have failed."""
        folder = Path(config.hydra.sweep.dir)
        if not is_grid(config) and any(folder.rglob(RECORD)):
            from locsymp.runs.sweeps.summarize import summarize

            summarize(folder)
            console.say(f"Sweep folder: {folder}", "bold")
