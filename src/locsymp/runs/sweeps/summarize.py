"""Reading a sweep's folder, finished or not, and summarising it."""

import os
from collections import Counter
from pathlib import Path

from locsymp.errors import InputError
from locsymp.reporting.groups import Member, group_runs
from locsymp.reporting.summary import overview, write_summary
from locsymp.runs import console
from locsymp.runs.folder import RECORD, SWEEP_RECORD, RunFolder, read_record


def summarize(folder: Path) -> None:
    """Write the summary of all runs below `folder` into it, and print the main table."""
    if not os.path.isdir(folder):  # noqa: PTH112
        raise InputError(f"{folder} is not a folder. Give the folder that a sweep printed when it ended.")
    planned, problems = _planned(folder)
    members = []
    for record in sorted(folder.rglob(RECORD)):
        run, name = RunFolder(record.parent), record.parent.relative_to(folder).as_posix()
        try:
            if run.is_finished():
                problems.pop(name, None)
            elif failure := run.failure():
                problems[name] = failure
            members.append(_member(run, name, has_failed=name in problems))
        except InputError as error:
            problems[name] = str(error)
            console.warn(f"Left out: {error}")
    if not members:
        begun = " None of its jobs has started." if planned else " Give the folder of a sweep."
        raise InputError(f"There is no run to summarise in {folder}.{begun}")

    counts = Counter(member.status for member in members)
    counts["failed"] = len(problems)
    counts["not started"] = len(set(planned) - problems.keys() - {member.name for member in members})
    state = "Runs: " + ", ".join(f"{count} {status}" for status, count in counts.items() if count) + "."
    groups = group_runs(members)
    write_summary(folder, groups, problems, [state])
    console.say(f"{state} Medians over the seeds:")
    console.table(overview(groups))
    console.say(f"Summary: {folder / 'summary.html'}")


def _planned(folder: Path) -> tuple[list[str], dict[str, str]]:
    """The jobs of the last command, and its failures, some of which left no folder."""
    if not (folder / SWEEP_RECORD).exists():
        return [], {}
    record = read_record(folder / SWEEP_RECORD, "jobs", "failures")
    return record["jobs"], record["failures"]


def _member(run: RunFolder, name: str, has_failed: bool) -> Member:
    if run.is_finished():
        return Member(name, run.planned_job().settings, "finished", run.metrics(), run.curves())
    return Member(name, run.planned_job().settings, "failed" if has_failed else "unfinished")
