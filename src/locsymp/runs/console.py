"""What a run or a sweep shows in the terminal. Nothing that is printed is read as markup."""

import time
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.text import Text

LOG_SECONDS = 30


def say(text: str = "", style: str = "", error: bool = False) -> None:
    """Lines are not broken, so that a command or a path can be copied."""
    printable = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    Console(stderr=error, soft_wrap=True).print(Text(printable, style=style))


def warn(text: str) -> None:
    say(f"WARNING: {text}", "bold yellow")


def table(rows: Iterable[Sequence[str]]) -> None:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


class Bar:
    """A progress bar on a terminal; in a log, a line now and then."""

    def __init__(self, title: str, text: str) -> None:
        console = Console(stderr=True)
        self._is_live = console.is_interactive
        self._progress = Progress(
            TextColumn(title),
            BarColumn(bar_width=24),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
            TimeRemainingColumn(),
            TextColumn("left"),
            console=console,
            refresh_per_second=2,
            speed_estimate_period=3600,
            disable=not self._is_live,
            transient=True,
        )
        self._progress.add_task(text, total=1)
        self._title, self._logged = title, time.monotonic()

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_live:
            self._progress.stop()

    def show(self, fraction: float, text: str) -> None:
        task = self._progress.tasks[0]
        self._progress.update(task.id, completed=fraction, description=text)
        if not self._is_live and time.monotonic() - self._logged > LOG_SECONDS:
            self._logged = time.monotonic()
            left = f", {timedelta(seconds=task.time_remaining)} left" if task.time_remaining else ""
            say(f"{self._title} {fraction:.0%}, {text}{left}", error=True)
