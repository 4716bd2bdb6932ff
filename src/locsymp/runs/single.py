"""One run in the foreground."""

from typing import Any

from locsymp.errors import Interrupted
from locsymp.reporting.headline import headline
from locsymp.reporting.page import readable
from locsymp.runs import console
from locsymp.runs.folder import RunFolder
from locsymp.runs.grid import Grid
from locsymp.runs.job import Job, fingerprint
from locsymp.runs.signals import exit_code, on_stop


class _Stop(BaseException):
    """Passes through `except Exception`, as KeyboardInterrupt does."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def _stop(signal_number: int) -> None:
    raise _Stop(signal_number)


def run_single(grid: Grid, command: str) -> int:
    """Train or resume, print the results, and return the exit code."""
    folder = RunFolder(grid.folder)
    try:
        with on_stop(_stop):
            _complete(grid, folder, command)
    except (Interrupted, _Stop) as stop:
        console.stopped(command)
        return exit_code(stop.signal_number)

    record = folder.record()
    if not record["failure"]:
        _print_results(folder.metrics())
    for note in record["notes"]:
        console.say(f"Note: {note}")
    for warning in record["warnings"]:
        console.warn(warning)
    if record["failure"]:
        console.say(
            f"Error: {record['failure']}\nThe last good weights are in {folder.model}", "bold red", True
        )
    console.say(f"Run folder: {folder.path}", "bold")
    return 1 if record["failure"] else 0


def _complete(grid: Grid, folder: RunFolder, command: str) -> None:
    config, config_folders = grid.points[0].config, list(map(str, grid.config_folders))
    job = Job(config, fingerprint(config, config_folders), config_folders, command)
    folder.refuse_unless_for(job)
    if folder.is_finished():
        console.say("This run is already finished, and is not trained again.")
    if not folder.needs_work(job):
        return

    from locsymp.runs.preload import Run  # takes seconds, so it comes after the quick checks

    run = Run(job, folder)
    with folder.claimed(job):
        if not folder.is_finished():
            # Said now, since kill -9 leaves no time to say it.
            beginning = "Resuming from the checkpoint. " if folder.checkpoint.exists() else ""
            console.say(f"{beginning}If stopped, resume with: {command}", "dim", error=True)
        with console.Bar("Training", "starting (the first run compiles)") as bar:
            run.complete(lambda fraction, loss: bar.show(fraction, f"loss {loss:.2e}"))


def _print_results(metrics: dict[str, Any]) -> None:
    sizes = [f"{key}={metrics[key]}" for key in ("K", "m") if metrics.get(key) is not None]
    console.table(
        [
            ("model", ", ".join([metrics["model"], *sizes, f"{metrics['parameters']} parameters"])),
            ("back end", f"{metrics['backend']}, float{metrics['precision']}, {metrics['optimiser']}"),
            *((name, readable(metrics[name])) for name in headline(metrics) if metrics[name] is not None),
        ]
    )
