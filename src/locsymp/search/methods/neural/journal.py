"""The journal of a search has each trial's progress after each round, under the key `NAME: ROUND`."""

from typing import Any

from locsymp.search.methods.neural.architectures import architectures_for, name_of
from locsymp.search.methods.neural.stages import Progress
from locsymp.search.settings import Settings
from locsymp.search.task import Task

START = "start"  # in place of a round: the weights of a checkpoint of version 1


def key(name: str, part: int | str) -> str:
    return f"{name}: {part}"


def trials_in(journal: dict[str, Any]) -> int:
    return len({each.rpartition(":")[0] for each in journal})


def from_version_1(state: dict[str, Any], settings: Settings, task: Task) -> dict[str, Any]:
    """The search for a state that knew only networks, by number. Each goes on from its stored weights."""
    architectures, journal = architectures_for(settings.config, task.data), {}
    snapshots = [*state["waiting"], state, *filter(None, [state["best"]])]
    for each in snapshots[-1:] if state["done"] else snapshots:
        history = [list(row) for row in each["history"]]
        start = Progress(
            each["theta"],
            each.get("stage", "fit"),
            epoch=each["epoch"],
            history=history,
            least_drift=each["least_drift"],
        )
        journal[key(name_of(architectures, each["number"]), START)] = vars(start)
    finished = [name for name in settings.methods if name != "shears" and state["done"]]
    return {
        "finished": finished,
        "blocks": 0,
        "logged": state["iterations"],
        "candidates": None,
        "journal": journal,
    }
