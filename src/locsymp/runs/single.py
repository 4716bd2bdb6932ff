"""What one run in the foreground shows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from locsymp.data.rows import counted
from locsymp.reporting import law
from locsymp.reporting.headline import headline
from locsymp.reporting.meanings import STRUCTURE, meaning
from locsymp.reporting.page import readable
from locsymp.runs import console
from locsymp.runs.folder import RunFolder

MOST_LINES = 70  # of a law


@contextmanager
def progress(folder: RunFolder, command: str) -> Iterator[Callable[[float, float], None]]:
    if not folder.is_finished():
        # Said now, since kill -9 leaves no time to say it.
        beginning = "Resuming from the checkpoint. " if folder.checkpoint.exists() else ""
        console.say(f"{beginning}If stopped, resume with: {command}", "dim", error=True)
    with console.Bar("Training", "starting (the first run compiles)") as bar:
        yield lambda fraction, loss: bar.show(fraction, f"loss {loss:.2e}")


def say_if_finished(folder: RunFolder) -> None:
    if folder.is_finished():
        console.say("This run is already finished, and is not trained again.")


def print_outcome(folder: RunFolder) -> None:
    record = folder.record()
    if not record["failure"]:
        _print_results(folder.metrics())
        _print_law(folder.path / law.FILE)
    for note in record["notes"]:
        console.say(f"Note: {note}")
    for warning in record["warnings"]:
        console.warn(warning)
    console.say(f"Run folder: {folder.path}", "bold")


def _print_law(file: Path) -> None:
    if not file.is_file():
        return
    lines = file.read_text(encoding="utf-8", errors="replace").splitlines()
    lines = lines if lines and lines[0].startswith(law.HEADING) else [f"{law.HEADING}The law", *lines]
    for line in lines[:MOST_LINES]:
        if line.startswith(law.HEADING):
            console.say(f"{line.removeprefix(law.HEADING)}:", "bold")
        else:
            console.say(f"  {line}")
    if len(lines) > MOST_LINES:
        console.say(f"  It goes on in {file}")


def _print_results(metrics: dict[str, Any]) -> None:
    sizes = [f"{key}={metrics[key]}" for key in ("K", "m") if metrics.get(key) is not None]
    console.table(
        [
            ("model", ", ".join([metrics["model"], *sizes, counted(metrics["parameters"], "parameter")])),
            ("back end", f"{metrics['backend']}, float{metrics['precision']}, {metrics['optimiser']}"),
            *(
                (name, f"{readable(metrics[name])}: {meaning(name, metrics[name])}")
                for name in STRUCTURE
                if metrics.get(name) is not None
            ),
            *((name, readable(metrics[name])) for name in headline(metrics) if metrics[name] is not None),
        ]
    )
