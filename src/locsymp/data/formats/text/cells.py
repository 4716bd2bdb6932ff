"""What the text of a single cell means."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from locsymp.data.formats.text.spellings import STAMP
from locsymp.errors import InputError

MISSING = {
    "",
    "-",
    "--",
    "---",
    "—",
    "–",
    "?",
    ".",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "nan",
    "-nan",
    "nat",
    "null",
}
MISSING |= {"none", "missing", "-nan(ind)", "1.#qnan", "-1.#ind", "1.#inf", "-1.#inf"}
MISSING |= {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
_FAILED = re.compile(r"#(N/A|NV|[^\W\d]+(/0)?[!?])|#{2,}|\*{2,}")  # spreadsheet errors, Fortran's overflow
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d,.])|\d+:\d\d")
_STAMP = re.compile(STAMP)
_EXPONENT = r"(?:[eEdD]([+-]?\d+)|(?<=[.,]\d)([+-]\d{3})|(?<=\d{4})([+-]\d{3}))?"
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or about a thousand
OTHER_MARK = {".": ",", ",": "."}


@lru_cache(2**12)  # sniffing asks many questions of the same few cells
def tidy(cell: str) -> str:
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip().strip("\"'").strip()


def is_missing(cell: str) -> bool:
    cell = tidy(cell)
    return cell.lower() in MISSING or bool(_FAILED.fullmatch(cell))


def is_date(cell: str) -> bool:
    cell = tidy(cell)
    return bool(_DATE.match(cell) or _STAMP.fullmatch(cell.replace("_", " "))) and number(cell, ",") is None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def resembles_value(cell: str) -> bool:
    """Whether a person would see a value here, as in `(1.5)` or `3 m`, even if it cannot be read."""
    return bool(re.match(r"[(\[<>~$€£]?\s*[+-]?[.,]?\d", tidy(cell))) or is_date(cell)


def is_unclear(cell: str, decimal: str) -> bool:
    """Whether the cell's only mark is not `decimal`, and so may or may not separate thousands."""
    return OTHER_MARK[decimal] in cell and bool(_EITHER.fullmatch(tidy(cell)))


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[ '’{OTHER_MARK[decimal]}]\d{{3}})+"
    return re.compile(rf"([+-]?)(?=[{decimal}]?\d)({whole})(?:[{decimal}](\d*))?{_EXPONENT}", re.ASCII)


def number(cell: str, decimal: str) -> float | None:
    """The number in a cell, or None.

    >>> number("−1.234,5", ","), number("1.5D-3", "."), number("1,5", ".")
    (-1234.5, 0.0015, None)
    """
    match = _pattern(decimal).fullmatch(tidy(cell))
    if not match:
        return None
    sign, whole, fraction, *exponents = match.groups("")
    return float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}e{''.join(exponents) or 0}")


def number_or_nan(cell: str, decimal: str) -> float:
    found = number(cell, decimal)
    return math.nan if found is None else found


def decimal_mark(cells: Iterable[str], source: str) -> str:
    """The decimal mark that most of these cells need."""
    votes = {".": 0, ",": 0}
    unclear: dict[str, str] = {}
    for cell in cells:
        marks = [mark for mark in votes if number(cell, mark) is not None]
        if len(marks) == 1 and not _DATE.match(cell):
            votes[marks[0]] += 1
        unclear |= {mark: cell for mark in marks if is_unclear(cell, mark)}
    if not any(votes.values()) and "." in unclear:
        raise InputError(
            f"In {source}, the comma in {unclear['.']!r} could mark decimals or thousands. "
            "Set data.decimal=comma if it marks decimals, and data.decimal=point if not."
        )
    return "," if votes[","] > votes["."] else "."
