"""The loggers of a run, from the group `logger`."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger

from locsymp.backends.targets import entries, factory, made
from locsymp.reporting.headline import headline
from locsymp.runs.board import Board


class Loggers:
    """Making this checks the settings and writes nothing."""

    def __init__(self, config: Mapping[str, Any], folder: Path) -> None:
        self.open_ones: list[Logger] = []
        self._makers = {"logger": partial(Board, folder)}  # for a config of the user's without the group
        if "logger" in config:
            named = entries(config, "logger").items()
            self._makers = {key: factory(key, node, save_dir=str(folder)) for key, node in named}

    @contextmanager
    def opened(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(self.open_ones.clear)
            for key, make in self._makers.items():
                self.open_ones.append(logger := made(key, make, Logger))
                if isinstance(logger, Board):
                    stack.callback(logger.close)
            yield

    def log_results(self, settings: dict[str, Any], metrics: Mapping[str, Any], step: int) -> None:
        results = {
            f"result/{key}": float(metrics[key]) for key in headline(metrics) if metrics[key] is not None
        }
        for logger in self.open_ones:
            if isinstance(logger, Board):
                logger.log_settings(settings)
                logger.log_metrics(results)
            else:
                logger.log_hyperparams(settings)
                logger.log_metrics(results, step)
                logger.finalize("success")

    def log_figures(self, images: Mapping[str, Path]) -> None:
        for logger in self.open_ones:
            if isinstance(logger, Board):
                logger.log_figures(images)
