"""TensorBoard's events: curves while training, then figures and a row of the HParams table."""

import os
import struct
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from locsymp.reporting.settings import shown

_TAGS = {"train_loss": "loss/train", "val_loss": "loss/validation"}


class Board(Logger):
    """Writes whole events as they come, so that a killed run's file can still be read."""

    def __init__(self, save_dir: str | Path) -> None:
        super().__init__()
        self._folder = folder = Path(save_dir)
        folder.mkdir(parents=True, exist_ok=True)
        name = f"events.out.tfevents.{time.time():.6f}.{os.getpid()}"
        self._writer = RecordWriter((folder / name).open("ab", buffering=0))
        self._write(file_version="brain.Event:2")

    @property
    def name(self) -> str:
        return self._folder.name

    @property
    def version(self) -> str:
        return ""

    @property
    def save_dir(self) -> str:
        return str(self._folder)

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        values = [
            Summary.Value(tag=_TAGS.get(tag, tag), simple_value=float(value))
            for tag, value in metrics.items()
        ]
        self._write(step=int(step or 0), summary=Summary(value=values))

    def log_hyperparams(self, params: Any, *args: Any, **kwargs: Any) -> None:
        """Lightning's call comes before there are results; see `log_settings`."""

    def log_settings(self, settings: Mapping[str, Any]) -> None:
        # No run declares the table's columns. TensorBoard would believe the first that does, and
        # models differ in their keys.
        row = {
            key: value if isinstance(value, int | float) else shown(value)
            for key, value in settings.items()
            if value not in (None, [], {})
        }
        self._write(summary=hparams_pb(row, trial_id=self.name))

    def log_figures(self, images: Mapping[str, Path]) -> None:
        for name, path in images.items():
            png = path.read_bytes()
            width, height = struct.unpack(">II", png[16:24])
            image = Summary.Image(width=width, height=height, colorspace=4, encoded_image_string=png)
            self._write(summary=Summary(value=[Summary.Value(tag=f"figures/{name}", image=image)]))

    def close(self) -> None:
        self._writer.close()

    def _write(self, **fields: Any) -> None:
        self._writer.write(Event(wall_time=time.time(), **fields).SerializeToString())
