"""Finding the names of the columns among the lines above the data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, count, takewhile

from locsymp.data.formats.text.cells import is_number
from locsymp.data.roles import TIME_NAMES
from locsymp.data.table import bare
from locsymp.data.units import UNIT

_UNITS = re.compile(rf"|\(.*\)|\[.*\]|{UNIT}")
_GRACE = re.compile(r"@\s*(TYPE|view|title|legend|[xy]axis|s\d+)\s")


@dataclass(frozen=True)
class Heading:
    """A line above the data, with each way in which it might split into names."""

    line: int
    splits: Sequence[Sequence[str]]
    is_comment: bool = False


def find_names(
    headings: Sequence[Heading], filled: Sequence[int], valued: Sequence[int], has_row_names: bool
) -> tuple[list[str], list[int]]:
    """The names, and the lines that they are on. Both are empty if no line fits.

    `filled` are the columns that hold anything, and `valued` those that hold numbers or dates.
    """
    fitting = [(each, names) for each in headings if (names := _fit(each, filled, valued, has_row_names))]
    if not fitting:
        return [], []
    if len(fitting) > 1 and all(_UNITS.fullmatch(unit) for unit in fitting[-1][1]):
        (above, names), (below, units) = fitting[-2:]
        names, lines = _qualified(names, above.line, [each for each in headings if each is not below])
        units = [*(unit.strip("()[]") for unit in units), *[""] * len(names)]
        merged = [
            name if unit in ("", "-") or name.endswith((f"({unit})", f"[{unit}]")) else f"{name} ({unit})"
            for name, unit in zip(names, units, strict=False)
        ]
        return merged, [*lines, below.line]

    def merit(candidate: tuple[Heading, list[str]]) -> tuple[bool, bool, int]:
        heading, names = candidate
        has_time = any(bare(name) in TIME_NAMES for name in names)
        return has_time and not any(map(is_number, names)), not heading.is_comment, heading.line

    heading, names = max(fitting, key=merit)
    return _qualified(names, heading.line, headings)


def legends(lines: Sequence[str]) -> list[str] | None:
    """The names that Grace's commands give, as in GROMACS's xvg; None if the lines hold no such commands."""
    commands = "\n".join(line for line in lines if line.startswith("@"))
    if not _GRACE.search(commands):
        return None
    labels = dict(re.findall(r'([xy])axis +label +"(.*)"', commands))
    found = re.findall(r'(?:s|legend string +)(\d+) +(?:legend +)?"(.*)"', commands)
    sets = {int(number): name for number, name in found}
    return [labels.get("x", "t"), *(sets[number] for number in sorted(sets))] if sets else []


def _qualified(names: list[str], start: int, headings: Sequence[Heading]) -> tuple[list[str], list[int]]:
    """Names that repeat, joined to the adjacent lines that tell them apart: nose over x gives nose_x."""
    rows = {each.line: each.splits[0] or each.splits[-1] for each in headings}
    lines = [start]
    for step in (1, -1):
        for line in takewhile(rows.__contains__, count(start + step, step)):
            cells = [*map(_clean, rows[line]), *[""] * len(names)][: len(names)]
            labels = list(accumulate(cells, _spanned))
            pairs = {(label, name) for label, name in zip(labels, names, strict=True) if name}
            if len(pairs) > len(set(names) - {""}):
                repeated = {name for name, uses in Counter(names).items() if uses > 1}
                needed = {label for label, name in zip(labels, names, strict=True) if name in repeated} - {""}
                names = [
                    "_".join((name, label)[::step]) if name and label in needed else name or cell
                    for name, label, cell in zip(names, labels, cells, strict=True)
                ]
                lines = sorted([*lines, line])
    return names, lines


def _spanned(left: str, cell: str) -> str:
    return cell or left  # a merged cell is written in its first column


def _fit(heading: Heading, filled: Sequence[int], valued: Sequence[int], has_row_names: bool) -> list[str]:
    for split in heading.splits:
        names = [_clean(name) for name in split]
        while names and not names[-1]:
            names.pop()
        if all(re.fullmatch(r"[-=:_*+]{2,}|", name) for name in names):  # a rule
            continue
        if all(_UNITS.fullmatch(name) for name in names) and len(split) > valued[-1]:
            return names
        given = [name for name in names if name]
        if has_row_names and len(names) == filled[-1] and len(given) == len(names):  # as R writes them
            return ["", *names]
        # Only a real header, split as the data are, may name columns that are empty.
        may_exceed = split is heading.splits[0] and not heading.is_comment
        if valued[-1] < len(names) and (may_exceed or len(names) <= filled[-1] + 1):
            if 2 * sum(bool(names[index]) for index in valued) >= len(valued):
                return names
        elif len(given) == len(filled):
            placed = dict(zip(filled, given, strict=True))
            return [placed.get(index, "") for index in range(filled[-1] + 1)]
    return []


def _clean(name: str) -> str:
    name = "".join(letter for letter in " ".join(name.split()) if letter.isprintable())
    return name[1:-1].strip() if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'" else name
