"""Giving each job of a sweep its folder, beside whatever the sweep's folder already holds."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from locsymp.errors import InputError
from locsymp.reporting.settings import canonical, flatten, shown
from locsymp.runs.folder import RECORD, RunFolder
from locsymp.runs.job import Job, fingerprint
from locsymp.runs.sweeps.points import Point
from locsymp.runs.sweeps.queue import Entry

LONGEST_NAME = 120


@dataclass
class Plan:
    names: list[str] = field(default_factory=list)  # of each point's folder; equal points share one
    entries: dict[str, Entry] = field(default_factory=dict)  # by name
    failures: dict[str, str] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)  # runs in the sweep's folder that have other settings


def plan(
    points: list[Point], sweep: Path, config_folders: Sequence[str], command: str, axes: Collection[str] = ()
) -> Plan:
    """A job goes where hydra.sweep.subdir says, or to a run with its settings, or else to a new folder.

    `axes` are keys that the folders' names must show, even if all these points agree on them.
    """
    jobs, failures = _jobs(points, config_folders, command)
    names = {point.subdir for point in points if point.subdir is not None}
    names |= {record.parent.name for record in sweep.glob(f"*/{RECORD}")}
    present = {name: run.planned_job() for name in sorted(names) if (run := RunFolder(sweep / name)).exists()}
    swept, telling = _swept(points, present.values(), axes), _telling(jobs)

    def mark(job: Job) -> str:
        values = flatten(canonical(job.config))
        return job.identity() + json.dumps([values.get(key) for key in telling[job.identity()]])

    homes = {mark(job): name for name, job in present.items()}
    reported: set[str] = set()
    result = Plan()
    for point, job, failure in zip(points, jobs, failures, strict=True):
        name = point.subdir
        if name is None:
            name = homes.get(mark(job)) or _free_name(point, swept, job, present, sweep)
        elif name in result.entries and homes.get(mark(job)) != name:
            raise InputError(
                f"hydra.sweep.subdir gives several jobs the folder {sweep / name}. "
                "Make it tell them apart, as ${hydra.job.num} and ${hydra.job.override_dirname} do."
            )
        elif name in present and not failure and present[name].identity() != job.identity():
            changed = ", ".join(job.differences(present[name])[:4])
            raise InputError(
                f"{sweep / name} holds a run with another {changed}. Choose another hydra.sweep.dir, "
                "or leave hydra.sweep.subdir at its default, under which a sweep can grow."
            )
        homes[mark(job)], present[name] = name, job

        setting = job.identity(apart_from="seed")
        if job.config["report"] is None:
            job = replace(job, config=job.config | {"report": setting not in reported})
        reported.add(setting)
        result.names.append(name)
        result.entries.setdefault(name, Entry(name, point.number, [*point.overrides.values()], job))
        with suppress(InputError):
            failure = failure or RunFolder(sweep / name).failure()
        if failure:
            result.failures[name] = failure
    result.others = present.keys() - result.entries.keys()
    return result


def _jobs(points: list[Point], config_folders: Sequence[str], command: str) -> tuple[list[Job], list[Any]]:
    """Each point's job, and why its data cannot be had, if they cannot."""
    known: dict[str, tuple[str | None, str | None]] = {}
    jobs, failures = [], []
    for point in points:
        source = repr([point.config.get(group) for group in ("system", "data", "evaluation", "start")])
        if source not in known:
            try:
                known[source] = fingerprint(point.config, config_folders), None
            except InputError as error:
                known[source] = None, str(error)
        jobs.append(Job(point.config, known[source][0], config_folders, command))
        failures.append(known[source][1])
    return jobs, failures


def _telling(jobs: list[Job]) -> dict[str, list[str]]:
    """For each identity, the keys that tell its jobs apart, as trainer.accelerator may.

    They leave the result alone, so as a rule they may change between commands. But whoever sweeps
    over one asks for a run with each value.
    """
    alike = defaultdict(list)
    for job in jobs:
        alike[job.identity()].append(flatten(canonical(job.config)))
    telling: dict[str, list[str]] = defaultdict(list)
    for identity, (first, *others) in alike.items():
        telling[identity] = sorted(
            {k for each in others for k in first | each if first.get(k) != each.get(k)}
        )
    return telling


def _swept(points: list[Point], earlier: Iterable[Job], axes: Collection[str]) -> list[str]:
    """The keys, apart from the seed, that tell the jobs from one another or from earlier ones."""
    settings = [flatten(points[0].config), *(job.settings for job in earlier)]

    def varies(key: str) -> bool:
        choices = {point.overrides[key] for point in points if key in point.overrides}
        values = {shown(each[name]) for each in settings for name in (key, f"{key}.name") if name in each}
        return key in axes or len(choices) > 1 or len(values) > 1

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
        digest = hashlib.sha256(repr(job.config).encode() + job.identity().encode()).hexdigest()
        name = f"{name[:LONGEST_NAME]},{digest[:8]}"
    return name


def _is_occupied(folder: Path) -> bool:
    """By more than what Hydra writes before a job begins."""
    return folder.is_file() or any(path.name[0] != "." and path.suffix != ".log" for path in folder.glob("*"))


def _file_name(parts: list[str]) -> str:
    """
    >>> _file_name(["data.order=[y1,p1]", "data.path='../a b.csv'"])
    'data.order=y1_p1,data.path=.._a_b.csv'
    """
    safe = (re.sub(r"[^\w.=+-]+", "_", part, flags=re.ASCII) for part in parts)
    return ",".join(part.replace("=_", "=").strip("_") for part in safe)
