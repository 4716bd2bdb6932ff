"""One job from its data to its report: the path that single runs and sweeps share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from locsymp.atomic import replacing
from locsymp.backends.start import in_order_of_start, own_module
from locsymp.backends.targets import importable
from locsymp.data.dataset import Dataset
from locsymp.evaluation import Evaluation, evaluate
from locsymp.evaluation.relevance import data_warnings
from locsymp.models.model import Model
from locsymp.models.storage import load
from locsymp.reporting import law
from locsymp.reporting.report import write_report
from locsymp.runs.folder import RunFolder, strict
from locsymp.runs.job import Job
from locsymp.runs.loggers import Loggers
from locsymp.systems import System
from locsymp.training.datamodules import FileDataModule, PairsDataModule, SystemDataModule
from locsymp.training.train import check, train

OnProgress = Callable[[float, float], None]


class Run:
    """A job whose data are at hand and whose settings are good. Making one writes nothing."""

    def __init__(self, job: Job, folder: RunFolder) -> None:
        self.job, self.folder, self.config = job, folder, job.config
        self.wants_report = job.wants_report()
        self.datamodule = _datamodule(job)
        self.system: System | None = getattr(self.datamodule, "system", None)
        with importable(job.config_folders):
            if self.system is None:
                self.datamodule.data = in_order_of_start(job.config, self.datamodule.data)
            self.data: Dataset = self.datamodule.data
            check(job.config, self.data)
            self.loggers = Loggers(job.config, folder.path)

    def complete(self, on_progress: OnProgress) -> None:
        """Do whatever the folder, which the caller has claimed, still lacks."""
        if not self.folder.needs_work(self.job):
            return
        with importable(self.job.config_folders), self.loggers.opened():
            if self.folder.is_finished():
                model = load(self.folder.model, own_module(self.config, self.data))
                metrics = self.folder.metrics()
                self._report(
                    model,
                    evaluate(model, self.data, self.system, self.config, metrics.get("passed")),
                    metrics,
                )
            else:
                self._train(on_progress)

    def _train(self, on_progress: OnProgress) -> None:
        result = train(self.config, self.datamodule, self.folder.path, self.loggers.open_ones, on_progress)
        result.model.save(self.folder.model)
        data = replace(self.data, warnings=tuple(data_warnings(self.data, result.model)))
        losses = {
            name: (result.history["epoch"], result.history[name]) for name in ("train_loss", "val_loss")
        }
        if result.failure:
            self.folder.write_curves(losses)
            self.folder.remark(*_remarks(data, result), result.failure)
            return

        evaluation = evaluate(result.model, self.data, self.system, self.config, result.summary.get("passed"))
        metrics = strict({"keeps": result.model.keeps, **result.summary, **evaluation.metrics})
        self.folder.write_curves(losses | evaluation.curves)
        notes, warnings = _remarks(data, result, evaluation)
        self.folder.remark(notes, warnings)
        result.model.metrics = metrics | {"notes": notes}
        result.model.save(self.folder.model)  # again, now with its verdict
        if stated := law.statement(result.model):
            with replacing(self.folder.path / law.FILE) as draft:
                draft.write_text(law.as_text(stated), encoding="utf-8")
        if self.wants_report:
            self._report(result.model, evaluation, metrics)
        chosen = {f"model.{key}": metrics.get(key) for key in ("K", "m") if key in self.config["model"]}
        self.loggers.log_results(_hyperparameters(self.job.settings | chosen), metrics, metrics["epochs"])
        self.folder.write_metrics(metrics)

    def _report(self, model: Model, evaluation: Evaluation, metrics: dict[str, Any]) -> None:
        curves, record = self.folder.curves(), self.folder.record()
        history = {name: curves[name][1] for name in ("train_loss", "val_loss")}
        history["epoch"] = curves["train_loss"][0]
        notes, warnings = record["notes"], record["warnings"]
        images = write_report(
            self.folder.path, evaluation, history, metrics, self.config, notes, warnings, model
        )
        self.loggers.log_figures(images)


def _datamodule(job: Job) -> PairsDataModule:
    if job.config["system"].get("name") == "file":
        return FileDataModule(**job.config["data"])
    return SystemDataModule(job.config, config_folders=job.config_folders)


def _remarks(*sources: Any) -> tuple[list[str], list[str]]:
    notes = dict.fromkeys(note for source in sources for note in source.notes)
    warnings = dict.fromkeys(warning for source in sources for warning in source.warnings)
    return list(notes), list(warnings)


def _hyperparameters(settings: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that only describe a system, which would fill the table."""
    described = (
        "system.paper",
        "system.field",
        "system.map",
        "system.invariants",
        "system.names",
        "system.geometry",
    )
    return {key: value for key, value in settings.items() if not key.startswith(described)}
