"""One job from its data to its report: the path that single runs and sweeps share."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from locsymp.data.dataset import Dataset
from locsymp.evaluation import Evaluation, evaluate
from locsymp.networks.storage import load
from locsymp.reporting.report import write_report
from locsymp.runs.board import Board
from locsymp.runs.folder import RunFolder, strict
from locsymp.runs.job import Job
from locsymp.systems import System, build_system, sample
from locsymp.training.train import check, train

OnProgress = Callable[[float, float], None]


class Run:
    """A job whose data are at hand and whose settings are good. Making one writes nothing."""

    def __init__(self, job: Job, folder: RunFolder) -> None:
        self.job, self.folder, self.config = job, folder, job.config
        self.wants_report = job.wants_report()
        self.system: System | None = build_system(job.config, job.config_folders)
        self.data: Dataset = sample(self.system, job.config) if self.system else _read(job.config["data"])
        check(job.config, self.data)

    def complete(self, on_progress: OnProgress) -> None:
        """Do whatever the folder, which the caller has claimed, still lacks."""
        if not self.folder.needs_work(self.job):
            return
        with closing(Board(self.folder.path)) as board:
            if self.folder.is_finished():
                evaluation = evaluate(load(self.folder.model), self.data, self.system, self.config)
                self._report(board, evaluation, self.folder.metrics())
            else:
                self._train(board, on_progress)

    def _train(self, board: Board, on_progress: OnProgress) -> None:
        result = train(self.config, self.data, self.folder.path, board, on_progress)
        result.model.save(self.folder.model)
        losses = {
            name: (result.history["epoch"], result.history[name]) for name in ("train_loss", "val_loss")
        }
        if result.failure:
            self.folder.write_curves(losses)
            self.folder.remark(*_remarks(self.data, result), result.failure)
            return

        evaluation = evaluate(result.model, self.data, self.system, self.config)
        metrics = strict({**result.summary, **evaluation.metrics})
        self.folder.write_curves(losses | evaluation.curves)
        self.folder.remark(*_remarks(self.data, result, evaluation))
        if self.wants_report:
            self._report(board, evaluation, metrics)
        chosen = {f"model.{key}": metrics.get(key) for key in ("K", "m") if key in self.config["model"]}
        board.log_results(_hyperparameters(self.job.settings | chosen), metrics)
        self.folder.write_metrics(metrics)

    def _report(self, board: Board, evaluation: Evaluation, metrics: dict[str, Any]) -> None:
        curves, record = self.folder.curves(), self.folder.record()
        history = {name: curves[name][1] for name in ("train_loss", "val_loss")}
        history["epoch"] = curves["train_loss"][0]
        remarks = record["notes"], record["warnings"]
        board.log_figures(write_report(self.folder.path, evaluation, history, metrics, self.config, *remarks))


def _read(options: dict[str, Any]) -> Dataset:
    from locsymp.data.files import load_dataset  # brings pandas, which equations do not need

    return load_dataset(**options)


def _remarks(*sources: Any) -> tuple[list[str], list[str]]:
    notes = dict.fromkeys(note for source in sources for note in source.notes)
    warnings = dict.fromkeys(warning for source in sources for warning in source.warnings)
    return list(notes), list(warnings)


def _hyperparameters(settings: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that only describe a system, which would fill the table."""
    described = ("system.paper", "system.field", "system.invariants", "system.names", "system.geometry")
    return {key: value for key, value in settings.items() if not key.startswith(described)}
