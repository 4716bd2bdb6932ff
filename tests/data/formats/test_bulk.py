"""The short cut for large files must give what reading cell by cell gives."""

import numpy as np
import pytest

from locsymp import InputError
from locsymp.data.description import describe
from locsymp.data.files import read_recording
from locsymp.data.formats.text import bulk
from locsymp.data.options import Options

ROWS = [[f"{i / 4}", f"{np.cos(i):.5f}", f"{1400 * np.sin(i):.2f}"] for i in range(120)]


def lines(separator=",", cell=str, start="", end="\n"):
    return [start + separator.join(map(cell, row)) + end for row in [["t", "x", "y"], *ROWS]]


REGULAR = {
    "commas": lines(),
    "no header": lines()[1:],
    "title and mark": ["\ufeffRun 3\n", "\n", "# by hand\n", *lines()],
    "spaces": lines(" "),
    "padded": lines(" , "),
    "decimal commas": lines(";", lambda cell: cell.replace(".", ",")),
    "quotes and CRLF": lines(",", '"{}"'.format, end="\r\n"),
    "CR": lines(end="\r"),
    "trailing separators": lines(end=",\n"),
    "labels": lines(start="run,"),
    "notes": lines(end=",fine\n"),
    "dates": [
        "t,x,y\n",
        *(f"{np.datetime64('2024-01-01') + i},{x},{y}\n" for i, (_, x, y) in enumerate(ROWS)),
    ],
}
CHANGES = {
    "hole": lambda line: line.replace(ROWS[60][1][-5:], "").replace("-0.", "").replace("-0,", ""),
    "word": lambda line: line.replace(ROWS[60][1][-5:], "oops"),
    "other mark": lambda line: line.translate({44: 46, 46: 44}),
    "comment": lambda line: f"#{line}",
    "remark": lambda line: f"{line.rstrip()} # look\n",
    "blank": lambda line: "\n",
    "separators": lambda line: "".join(mark for mark in line if mark in ",; \r\n"),
    "long": lambda line: f"{line.rstrip()},5\n",
    "open quote": lambda line: line.replace("fine", '"fine').replace("run", '"run'),
    "repeat": lambda line: 2 * line,
    "huge": lambda line: line.replace(ROWS[60][2], "9007199254740993"),
}


def outcome(path):
    try:
        recording = read_recording(path, Options.of())
    except InputError as error:
        return str(error)
    return describe(recording), recording.rows.times.tolist(), recording.rows.states.tolist()


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    def both_ways(content):
        path = tmp_path / "data.csv"
        path.write_bytes("".join(content).encode())
        slowly = outcome(path)
        monkeypatch.setattr(bulk, "END_BYTES", 400)
        assert outcome(path) == slowly
        return bulk.bulk_table(path, Options.of())

    return both_ways


@pytest.mark.parametrize("form", REGULAR)
def test_regular_files_take_the_short_cut(both_ways, form):
    assert len(both_ways(REGULAR[form])) == len(ROWS)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("form", ["commas", "spaces", "decimal commas", "labels", "notes", "dates"])
def test_an_irregular_line_far_from_the_ends_is_not_overlooked(both_ways, form, change):
    content = REGULAR[form]
    both_ways([*content[:61], CHANGES[change](content[61]), *content[62:]])


@pytest.mark.parametrize("footer", ["Total,30,1,2\n", "# the end\n", "\n\n"])
def test_a_footer_is_not_data(both_ways, footer):
    assert both_ways([*REGULAR["labels"], footer]) is None
