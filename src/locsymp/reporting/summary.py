"""The summary of a sweep: runs.csv, summary.csv and summary.html."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from locsymp.atomic import replacing
from locsymp.reporting.averages import average_figures
from locsymp.reporting.groups import STATISTICS, Group, Member, order, varied_keys
from locsymp.reporting.headline import headline
from locsymp.reporting.meanings import meaning
from locsymp.reporting.page import readable, write_page
from locsymp.reporting.settings import shown

Row = dict[str, Any]


def write_summary(
    folder: Path, groups: Sequence[Group], problems: Mapping[str, str], notes: list[str]
) -> None:
    """`problems` gives the cause for each job that failed or cannot be read."""
    members = [each for group in groups for each in sorted(group.members, key=_by_seed)]
    keys = [*varied_keys(members), "seed"]
    runs = [
        {"run": each.name, "status": each.status}
        | {key: each.settings.get(key) for key in keys}
        | {name: value for name, value in each.metrics.items() if name not in keys}
        for each in members
    ]
    metrics = _numeric_metrics(members)
    _write_csv(folder / "runs.csv", runs)
    _write_csv(folder / "summary.csv", [_described(g, groups) | _all_statistics(g, metrics) for g in groups])

    first = [name for name in headline(metrics) if name != "unstable_time"]
    tables = [
        (
            name,
            meaning(name),
            name in first,
            _table([_described(g, groups) | g.statistics(name) for g in groups]),
        )
        for name in dict.fromkeys([*first, *filter(meaning, metrics)])
    ]
    figures = dict(average_figures(folder / "summary_figures", groups))
    # Figures are named after what varies, so those of a sweep that has since grown would linger.
    for stale in set(folder.glob("summary_figures/*.png")) - figures.keys():
        stale.unlink(missing_ok=True)
    write_page(
        folder / "summary.html",
        "summary.html",
        title=f"Summary of {folder.resolve().name}",
        notes=notes,
        problems=problems,
        overview=overview(groups),
        figures=figures.items(),
        tables=tables,
        reports=[each.name for each in members if (folder / each.name / "report.html").exists()],
        shared={key: shown(value) for key, value in members[0].settings.items() if key not in keys},
    )


def overview(groups: Sequence[Group]) -> list[list[str]]:
    """A header, and the medians of the main metrics for each group."""
    metrics = headline(_numeric_metrics([member for group in groups for member in group.members]))
    names = [name for name in metrics if name != "unstable_time"]
    return _table(
        [_described(g, groups) | {name: g.statistics(name)["median"] for name in names} for g in groups]
    )


def _by_seed(member: Member) -> tuple[int, Any]:
    return order(member.settings.get("seed"))


def _numeric_metrics(members: Sequence[Member]) -> list[str]:
    found = [(name, value) for member in members for name, value in member.metrics.items()]
    others = {name for name, value in found if isinstance(value, bool | str | list | dict)}
    return list(dict.fromkeys(name for name, value in found if name not in others and value is not None))


def _described(group: Group, groups: Sequence[Group]) -> Row:
    """A group's settings, and how many runs it has. Columns that would be empty for all are left out."""
    keys = dict.fromkeys(key for each in groups for key in each.settings)
    row: Row = {key: group.settings.get(key) for key in keys} | {"runs": group.count("finished")}
    row |= {
        name: group.count(name) for name in ("failed", "unfinished") if any(g.count(name) for g in groups)
    }
    return row | ({"stable": group.stable()} if any(each.stable() is not None for each in groups) else {})


def _all_statistics(group: Group, metrics: Sequence[str]) -> Row:
    found = {metric: group.statistics(metric) for metric in metrics}
    return {f"{metric}_{name}": found[metric][name] for metric in metrics for name in STATISTICS}


def _table(rows: Sequence[Row]) -> list[list[str]]:
    """Settings, which come before the column of runs, are shown in full; results are rounded."""
    names = list(rows[0])
    settings = names[: names.index("runs")]
    cells = [
        [
            shown(row[name]) if name in settings and row[name] is not None else readable(row[name])
            for name in names
        ]
        for row in rows
    ]
    return [[name.removesuffix(".name") for name in names], *cells]


def _write_csv(path: Path, rows: Sequence[Row]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, names))
        writer.writerows([_cell(row.get(name)) for name in names] for row in rows)


def _cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return "" if value is None else str(value) if isinstance(value, int | float) else shown(value)
