"""Checkpoints that no interruption can break, and stopping at a signal."""

import signal
import threading
import time
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.plugins import TorchCheckpointIO

from locsymp.atomic import replacing
from locsymp.errors import InputError, Interrupted

FORMAT_VERSION = 1


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            torch.save(checkpoint, file)

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        try:
            checkpoint = torch.load(path, map_location="cpu", weights_only=True)
            version = checkpoint["locsymp"]["format_version"]
        except Exception as error:  # torch raises half a dozen kinds for a damaged file
            raise InputError(
                f"The checkpoint {path} is damaged. Delete it to train from the start."
            ) from error
        if version > FORMAT_VERSION:
            raise InputError(
                f"The checkpoint {path} has format version {version}, which is newer than this locsymp reads "
                f"({FORMAT_VERSION}). Upgrade locsymp."
            )
        return checkpoint


class Safeguard(Callback):
    """Saves between blocks: every so often, at the end, and before stopping for SIGINT or SIGTERM."""

    def __init__(self, path: Path | None, seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self.saved = time.monotonic()
        self.received: int | None = None
        self.previous_handlers: dict[int, Any] = {}

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        # This replaces Lightning's handling, which exits with 0 after SIGTERM and stops mid-step on Ctrl-C.
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                self.previous_handlers[number] = signal.signal(number, self._receive)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        is_due = self.received or trainer.should_stop or time.monotonic() - self.saved >= self.seconds
        if self.path and is_due:
            trainer.save_checkpoint(self.path, weights_only=False)
            self.saved = time.monotonic()
        if self.received:
            raise Interrupted(self.received)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self._restore_handlers()
        if self.received:
            raise Interrupted(self.received)

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        self._restore_handlers()

    def _receive(self, number: int, frame: Any) -> None:
        self.received = number

    def _restore_handlers(self) -> None:
        while self.previous_handlers:
            number, handler = self.previous_handlers.popitem()
            signal.signal(number, handler or signal.SIG_DFL)
