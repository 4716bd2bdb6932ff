"""Text with one row a line: finding its separator and cutting it into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from locsymp.data.formats.text.cells import is_missing, is_value
from locsymp.data.formats.text.columns import spread
from locsymp.data.formats.text.decoding import to_utf8
from locsymp.data.formats.text.header import Heading, legends
from locsymp.data.formats.text.spellings import CLOCK, DAY, STAMP
from locsymp.data.formats.text.splitting import (
    JOINT,
    first_bytes,
    has_quoted_separators,
    kept_whole,
    split_at,
    split_at_spaces,
    split_lines,
    unquoted,
)
from locsymp.data.formats.text.survey import Grid
from locsymp.data.limits import check_columns
from locsymp.data.options import Options
from locsymp.errors import InputError

_NAMES = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT = re.compile(r"\s*(?:[#%!@]+|//+)")
_ISO = r"(\d{4}-\d\d-\d\d) (\d\d:\d\d)"
_WHOLE, _HALVES = (rf"\b(?:{each})\b" for each in (STAMP, f"{DAY}|{CLOCK}"))
_BRACKETS = r"\([^)]*\)|\[[^\]]*\]"
_WORD = re.compile(rf""""[^"]*"|[^\s(\[]+(?:\s*(?:{_BRACKETS})|\s+[/@]\s+\S+)*|{_BRACKETS}""")


def text_grid(data: bytes, source: str, options: Options) -> Grid:
    data, encoding, warnings = to_utf8(data, options.encoding, source)
    if re.match(rb'\s*(<[?!a-z]|\{\s*"|\[\s*[\[{])', data[:200]):
        raise InputError(f"{source} looks like HTML, XML or JSON, and not like a table. Save it as CSV.")
    every_line = split_lines(data)
    is_comment = _comments(every_line, data)
    lines, numbers = every_line, np.arange(1, len(every_line) + 1)
    if is_comment.any():
        lines, numbers = lines.filter(~is_comment), numbers[~is_comment]
    sample = [
        line[:2000]
        for line in pc.utf8_slice_codeunits(lines.take(spread(len(lines), 60)), 0, 2000).to_pylist()
    ]
    separator = options.separator or _separator([line for line in sample if re.search(r"\d", line)])
    if separator != " ":
        check_columns(source, pc.max(pc.count_substring(lines[:3], separator)).as_py() or 0)
    lines, cut = _without_remarks(lines, separator, data), separator
    lines = _with_whole_dates(lines, sample, separator, every_line)
    if b'"' in data and has_quoted_separators(lines, separator):
        (lines, numbers), cut = unquoted(lines, numbers, separator, source), JOINT
    rows, shifts = split_at_spaces(lines, sample) if cut == " " else (split_at(lines, cut), None)
    padding = f' \t\r\n"{cut}'

    def headings(start: int, end: int) -> list[Heading]:
        if (names := legends(every_line[start - 1 : end - 1].to_pylist())) is not None:
            return [Heading(end - 1, [names], True)] if names else []
        found = []
        for index in range(max(start - 1, end - 1000), min(end - 1, len(every_line))):
            text, row = every_line[index].as_py().rstrip("\r\n"), np.searchsorted(numbers, index + 1)
            if is_comment[index]:
                text = _COMMENT.sub("", text, count=1).lstrip(" ")
                found.append(Heading(index + 1, _splits(text, _split(text, separator), separator), True))
            elif row < len(numbers) and numbers[row] == index + 1 and not text.startswith(("sep=", "```")):
                found.append(Heading(index + 1, _splits(text, grid.row(int(row)), separator)))
        return [each for each in found if any(map(any, each.splits))]

    layout = f"{encoding} text, separated by {_NAMES.get(separator, repr(separator))}"
    grid = Grid(source, rows, numbers, "line", headings, layout, None, padding, shifts, warnings, separator)
    return grid


def _comments(lines: pa.Array, data: bytes) -> np.ndarray:
    found = np.zeros(len(lines), bool)
    if any(mark in data for mark in b"#%!@/"):
        rows = np.flatnonzero(np.isin(first_bytes(lines), list(b"#%!@/")))
        for row, line in zip(rows, lines.take(rows).to_pylist(), strict=True):
            first = re.split(r"[\s,;|]", line.strip(), maxsplit=1)[0]
            found[row] = _COMMENT.match(line) and not (first.strip("#") and is_missing(first))  # as #N/A
    return found


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _joined(line, _WHOLE).split()
    return [
        cell.strip()
        for cell in next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True), [])
    ]


def _joined(line: str, pattern: str) -> str:
    return re.sub(pattern, lambda date: date[0].replace(" ", "_"), line)


def _with_whole_dates(lines: pa.Array, sample: list[str], separator: str, every_line: pa.Array) -> pa.Array:
    """The lines with each date as one cell, if most have a date that the separator would cut to pieces."""
    mark = {" ": " ", ",": "[a-z].*, "}.get(separator)  # only dates in words have commas
    whole = re.compile(rf"(?<![^\s{re.escape(separator)}])(?:{STAMP})(?![^\s{re.escape(separator)}])")
    cut = [line for line in sample if mark and any(re.search(mark, date) for date in whole.findall(line))]
    if not cut or 2 * len(cut) < sum(bool(re.match(r"\s*\d", line)) for line in sample):
        return lines
    # A header may name the day and the clock time apart.
    headers = [
        _COMMENT.sub("", line, count=1) for line in every_line[:100].to_pylist() if not whole.search(line)
    ]
    counts = {
        len(re.sub(each, "date", cut[-1]).split(separator.strip() or None)): each
        for each in (_HALVES, _WHOLE)
    }
    for header in reversed([line for line in headers if line.strip(" -=*\t\r\n")]):
        fitting = {counts.get(len(split)) for split in _splits(header, _split(header, separator), separator)}
        if _WHOLE in fitting:
            break
        if _HALVES in fitting:
            return kept_whole(lines, _HALVES, separator)
    if all(re.match(_ISO, date) and date.count(" ") == 1 for line in cut for date in whole.findall(line)):
        return pc.replace_substring_regex(lines, _ISO, r"\1T\2")  # the commonest, in half the time
    return kept_whole(lines, _WHOLE, separator)


def _splits(text: str, as_data: list[str], separator: str) -> list[list[str]]:
    """The ways to read a line as names, which are often separated otherwise than the data."""
    others = [_split(text, mark) for mark in ",;\t" if mark != separator and mark in text]
    spaced = [re.split(r"\s{2,}", text.strip()), _WORD.findall(text)]
    if separator == " ":
        return [[], *others, *spaced, text.split()]
    return [as_data, *others, *(spaced if separator not in text.strip() else [])]


def _separator(sample: list[str]) -> str:
    """The one that leaves the most digits in cells that are numbers or dates. Prose counts for little."""
    digits, is_perfect = {}, {}
    sample = [re.sub(_WHOLE, lambda date: date[0].replace(", ", " "), line) for line in sample]
    for separator in _NAMES:
        rows = [row[:50] for line in sample if len(row := _split(line, separator)) > 1]
        values = [[cell for cell in row if is_value(cell)] for row in rows]
        digits[separator] = sum(
            sum(map(str.isdigit, "".join(found))) * (len(found) / max(1, sum(map(bool, row)))) ** 2
            for row, found in zip(rows, values, strict=True)
        )
        body = [
            (row, found)
            for row, found in zip(rows, values, strict=True)
            if 2 * len(found) >= sum(map(bool, row))
        ]
        is_perfect[separator] = len(Counter(len(row) for row, _ in body)) == 1 and all(
            len(found) == sum(not is_missing(cell) for cell in row) for row, found in body
        )
    best = max(digits.values())
    if is_perfect[" "] and not is_perfect["\t"] and digits[" "] == best > digits[","] and _is_aligned(sample):
        return " "
    # These never occur in numbers, so they win even where much of a line is text.
    for separator in ";\t|":
        if 3 * digits[separator] > best:
            return separator
    return " " if digits[" "] > digits[","] else ","


def _is_aligned(sample: Iterable[str]) -> bool:
    """Whether tabs serve as mere white space: doubled, leading, or mixed with spaces between numbers."""
    return any(re.search(r"\t\t|^\t|[.,]\d+ +-?\d", line) for line in sample)


def _without_remarks(lines: pa.Array, separator: str, data: bytes) -> pa.Array:
    """The lines without comments at their ends."""
    if data.find(b"#", 2**16) > 0 or (len(data) < 2**20 and b"#" in data):
        inside = "" if separator == " " else re.escape(separator)
        rest = rf"[^{inside}\n/!?]*"
        # The first branch keeps a name such as Run #3.
        lines = pc.replace_substring_regex(lines, rf"(?:(\pL #\d{rest})|[ \t]#{rest})\n$", "\\1\n")
    return lines
