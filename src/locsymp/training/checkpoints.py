"""Checkpoints that no interruption can break, and stopping at a signal."""

import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins import TorchCheckpointIO

from locsymp.atomic import replacing
from locsymp.errors import InputError, Interrupted

FORMAT_VERSION = 4


def read_checkpoint(path: Any) -> dict[str, Any]:
    """Of any version: the recipes make what an older one lacks from its state."""
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        version = checkpoint["locsymp"]["format_version"]
    except FileNotFoundError as error:
        raise InputError(f"There is no checkpoint {path}. Check the path.") from error
    except Exception as error:  # torch raises half a dozen kinds for a damaged file
        raise InputError(
            f"The checkpoint {path} is damaged, is not locsymp's, or holds objects that only unpickling "
            "could make. Delete it to train from the start."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"The checkpoint {path} has format version {version}, which is newer than this locsymp reads "
            f"({FORMAT_VERSION}). Upgrade locsymp."
        )
    return checkpoint


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            torch.save(checkpoint, file)

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return read_checkpoint(path)


class Safeguard(Checkpoint):
    """Saves between Lightning's epochs: every so often, at the end, and before stopping for a signal.

    As a Checkpoint it runs after all other callbacks, and so stores what they made of the epoch.
    """

    def __init__(self, path: Path | None, seconds: float, on_signal: Callable[[], None]) -> None:
        self.path, self.seconds, self.on_signal = path, seconds, on_signal
        self.saved = time.monotonic()
        self.received: int | None = None
        self.previous_handlers: dict[int, Any] = {}

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        # This replaces Lightning's handling, which exits with 0 after SIGTERM and stops mid-step on Ctrl-C.
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                self.previous_handlers[number] = signal.signal(number, self._receive)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if trainer.should_stop:
            return  # the end is saved in any case, and resuming from here would forget to stop
        if self.received or time.monotonic() - self.saved >= self.seconds:
            self._save(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self._save(trainer)
        self._restore_handlers()
        if self.received:
            raise Interrupted(self.received)

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        self._restore_handlers()

    def _save(self, trainer: Trainer) -> None:
        if self.path:
            trainer.save_checkpoint(self.path, weights_only=False)
        self.saved = time.monotonic()
        if self.received:
            raise Interrupted(self.received)

    def _receive(self, number: int, frame: Any) -> None:
        self.received = number
        self.on_signal()

    def _restore_handlers(self) -> None:
        while self.previous_handlers:
            number, handler = self.previous_handlers.popitem()
            signal.signal(number, handler or signal.SIG_DFL)
