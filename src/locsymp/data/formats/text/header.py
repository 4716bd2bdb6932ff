"""Finding the names of the columns among the lines above the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from locsymp.data.formats.text.cells import is_number
from locsymp.data.roles import TIME_NAMES
from locsymp.data.table import bare

_UNIT = (
    r"(?:[kcmµμunpMG]?(?:m|s|g|V|A|N|J|W|T|K|Hz|Pa|eV|rad)|sec\w*|min|h|d|days?|yr|[aA][uU]|px|deg\w*|rad\w*"
    r"|rpm|°C?|%|1|-)(?:\^?-?\d|[²³])?"
)
_UNITS = re.compile(rf"|\(.*\)|\[.*\]|{_UNIT}(?:\s*[/*· ]\s*{_UNIT})*")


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
        units = [*(unit.strip("()[]") for unit in units), *[""] * len(names)]
        merged = [
            name if unit in ("", "-") or name.endswith((f"({unit})", f"[{unit}]")) else f"{name} ({unit})"
            for name, unit in zip(names, units, strict=False)
        ]
        return merged, [above.line, below.line]

    def merit(candidate: tuple[Heading, list[str]]) -> tuple[bool, bool, int]:
        heading, names = candidate
        has_time = any(bare(name) in TIME_NAMES for name in names)
        return has_time and not any(map(is_number, names)), not heading.is_comment, heading.line

    heading, names = max(fitting, key=merit)
    return names, [heading.line]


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
