"""Ctrl-C and SIGTERM, and the command that resumes a run or a sweep."""

import shlex
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from locsymp.errors import Interrupted
from locsymp.runs import console
from locsymp.runs.config.overrides import FOLDER_KEYS, naming

TYPED: ContextVar[Sequence[str] | None] = ContextVar("typed", default=None)


def resuming(key: str, folder: Path) -> str:
    """The command as it was typed, with its folder spelled out. Empty outside that command's process."""
    if (typed := TYPED.get()) is None:
        return ""
    kept = [word for word in typed if word.lstrip("+").partition("=")[0] not in FOLDER_KEYS]
    return shlex.join([*_program(), *kept, naming(key, folder)])


def _program() -> list[str]:
    script = Path(sys.argv[0])
    if script.name == "train.py":
        return ["python" if shutil.which("python") == sys.executable else sys.executable, str(script)]
    is_off_path = script.name == "locsymp" and shutil.which("locsymp") != str(script)
    return [str(script) if is_off_path else "locsymp", "train"]


@contextmanager
def on_stop(handle: Callable[[int], None]) -> Iterator[None]:
    """Within the block, call `handle` with the number of a SIGINT or a SIGTERM."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda number, _: handle(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def exit_code(signal_number: int) -> int:
    return 128 + signal_number


@contextmanager
def stoppable(command: str) -> Iterator[None]:
    """A signal ends the block with `Interrupted`, whether or not training has begun."""

    def stop(signal_number: int) -> None:
        raise _Stop(signal_number)

    try:
        with on_stop(stop):
            yield
    except (Interrupted, _Stop) as cause:
        raise stopped(command, cause.signal_number) from None


def stopped(command: str, signal_number: int) -> Interrupted:
    console.say(f"Stopped. Resume with:\n  {command}", "bold", error=True)
    return Interrupted(signal_number)


class _Stop(BaseException):
    """Passes through `except Exception`, as KeyboardInterrupt does."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number
