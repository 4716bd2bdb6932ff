"""Giving each job of a sweep its folder, beside whatever the sweep's folder already holds."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from locsymp.errors import InputError
from locsymp.reporting.settings import flatten, shown
from locsymp.runs.folder import RECORD, RunFolder
from locsymp.runs.grid import Grid, Point
from locsymp.runs.job import Job, fingerprint

LONGEST_NAME = 120


@dataclass
class Plan:
    jobs: dict[str, Job] = field(default_factory=dict)  # by the name of the folder
    failures: dict[str, str] = field(default_factory=dict)
    others: int = 0  # runs in the sweep's folder that have other settings


def plan(grid: Grid, command: str) -> Plan:
    """A job goes where a run with the same settings is, whatever its name, and else to a new folder."""
    present: dict[str, Job] = {}
    for record in sorted(grid.folder.glob(f"*/{RECORD}")):
        present[record.parent.name] = RunFolder(record.parent).job()
    homes = {job.identity(): name for name, job in present.items()}
    swept = _swept(grid.points, present.values())
    config_folders = list(map(str, grid.config_folders))
    fingerprints: dict[str, str | None] = {}
    reported: set[str] = set()

    result = Plan()
    for point in grid.points:
        config, failure = point.config, None
        source = repr([config.get(group) for group in ("system", "data", "evaluation")])
        if source not in fingerprints:
            try:
                fingerprints[source] = fingerprint(config, config_folders)
            except InputError as error:
                failure = str(error)
        job = Job(config, fingerprints.get(source), config_folders, command)
        setting = job.identity(apart_from="seed")
        if config["report"] is None:
            job = replace(job, config=config | {"report": setting not in reported})
        reported.add(setting)

        name = homes.get(job.identity()) or _free_name(point, swept, job, present, grid.folder)
        homes[job.identity()], present[name] = name, job
        result.jobs.setdefault(name, job)
        with suppress(InputError):
            failure = failure or RunFolder(grid.folder / name).failure()
        if failure:
            result.failures[name] = failure
    result.others = len(present) - len(result.jobs)
    return result


def _swept(points: list[Point], earlier: Iterable[Job]) -> list[str]:
    """The keys, apart from the seed, that tell the jobs from one another or from earlier ones."""
    settings = [flatten(points[0].config), *(job.settings for job in earlier)]

    def varies(key: str) -> bool:
        choices = {point.overrides[key] for point in points if key in point.overrides}
        values = {shown(each[name]) for each in settings for name in (key, f"{key}.name") if name in each}
        return len(choices) > 1 or len(values) > 1

    keys = dict.fromkeys(key for point in points for key in point.overrides)
    return [key for key in keys if key != "seed" and varies(key)]


def _free_name(point: Point, swept: list[str], job: Job, present: dict[str, Job], sweep: Path) -> str:
    parts = [point.overrides[key].lstrip("+") for key in swept if key in point.overrides]
    seed = f"seed={shown(job.config['seed'])}"
    name = _file_name([*parts, seed])
    if name in present:
        changed = [key for key in job.differences(present[name]) if key in job.settings][:3]
        name = _file_name([*parts, *(f"{key}={shown(job.settings[key])}" for key in changed), seed])
    if name in present or len(name) > LONGEST_NAME or _is_occupied(sweep / name):
        name = f"{name[:LONGEST_NAME]},{hashlib.sha256(job.identity().encode()).hexdigest()[:8]}"
    return name


def _is_occupied(folder: Path) -> bool:
    return folder.is_file() or any(not path.name.startswith(".") for path in folder.glob("*"))


def _file_name(parts: list[str]) -> str:
    """
    >>> _file_name(["data.order=[y1,p1]", "data.path='../a b.csv'"])
    'data.order=y1_p1,data.path=.._a_b.csv'
    """
    safe = (re.sub(r"[^\w.=+-]+", "_", part, flags=re.ASCII) for part in parts)
    return ",".join(part.replace("=_", "=").strip("_") for part in safe)
