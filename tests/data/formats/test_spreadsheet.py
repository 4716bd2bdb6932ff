from datetime import datetime, timedelta

import openpyxl
import pytest

import locsymp
from locsymp import InputError

ROWS = [[0.5 * i, 1.234 + i, -0.125 * i] for i in range(6)]
STATES = [row[1:] for row in ROWS]
HEADER = ["t", "x", "y"]


@pytest.fixture
def read(tmp_path):
    def read(*sheets, **options):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for index, rows in enumerate(sheets):
            sheet = book.create_sheet(f"Run {index}")
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book")
        return locsymp.read(tmp_path / "book", **options)

    return read


@pytest.mark.parametrize(
    "sheets",
    [
        [[HEADER, *ROWS]],
        [ROWS],
        [[["A title"], [], *([None, *row] for row in [HEADER, ["s", "m", "m"], *ROWS])]],
        [[HEADER, *([t, str(x), y] for t, x, y in ROWS)]],
        [[HEADER, *([t, x, str(y).replace(".", ",")] for t, x, y in ROWS)]],
        [[HEADER, *ROWS, ["Total", 1, 2]]],
        [[["Notes"], ["made on", 3]], [HEADER, *ROWS]],
    ],
)
def test_layouts_give_the_same_numbers(read, sheets):
    (found,) = read(*sheets)
    assert found.states.tolist() == STATES
    assert found.times.tolist() == [row[0] for row in ROWS]


def test_dates_become_seconds(read):
    start = datetime(2024, 1, 31)
    (found,) = read([HEADER, *([start + timedelta(days=t), x, y] for t, x, y in ROWS)])
    assert found.times.tolist() == [43200 * i for i in range(6)]


def test_several_sheets_of_data_need_a_choice(read):
    sheets = [HEADER, *ROWS[:3]], [HEADER, *ROWS[3:]]
    with pytest.raises(InputError, match=r"Run 0, Run 1.*data\.sheet"):
        read(*sheets)
    assert read(*sheets, sheet="run 1")[0].states.tolist() == STATES[3:]
    assert read(*sheets, sheet=0)[0].states.tolist() == STATES[:3]


def test_a_bad_cell_is_named_by_its_row_in_the_sheet(read):
    with pytest.raises(InputError, match="row 9 holds 'x'"):
        read([[], HEADER, *ROWS, [3, "x", 1]])
