import bz2
import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import locsymp
from locsymp import InputError, TrustWarning

TABLE = np.array([[0.25 * i, round(1400 * np.cos(i / 3), 4), round(np.sin(i / 3), 5)] for i in range(12)])


def body(separator=",", cell=repr, end="\n", start=""):
    return "".join(start + separator.join(map(cell, row)) + end for row in TABLE.tolist())


def comma(value):
    return repr(value).replace(".", ",")


def with_line(text, index, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:index], line, *lines[index:]])


CLEAN = "t,x,y\n" + body()
SAME = {
    "semicolons": "t;x;y\n" + body(";"),
    "tabs": "t\tx\ty\n" + body("\t"),
    "doubled tabs": "t\tx\ty\n" + body("\t\t"),
    "tabs that align": "t\tx\ty\n" + body("\t").replace("\t-", "\t\t-"),
    "tabs and spaces": "t x y\n" + body("\t").replace("\t-", " -"),
    "bars": "| t | x | y |\n|---|---|---|\n" + body(" | ", start="| ", end=" |\n"),
    "aligned": "   t    x    y\n" + body("", "{:14.5f}".format),
    "padded": "t , x , y \n" + body(" , "),
    "decimal commas": "t;x;y\n" + body(";", comma),
    "decimal commas and spaces": "t x y\n" + body(" ", comma),
    "decimal commas and tabs": "t\tx\ty\n" + body("\t", comma),
    "quoted decimal commas": "t,x,y\n" + body(",", lambda v: f'"{comma(v)}"'),
    "thousands commas": "t;x;y\n" + body(";", "{:,}".format),
    "thousands points": "t;x;y\n" + body(";", lambda v: f"{v:,}".translate({44: 46, 46: 44})),
    "thousands spaces": "t;x;y\n" + body(";", lambda v: f"{v:,}".translate({44: 160, 46: 44})),
    "quotes": '"t","x","y"\n' + body(",", '"{}"'.format),
    "quoted names and spaces": '"t" "x" "y"\n' + body(" "),
    "row names of R": '"t" "x" "y"\n'
    + "".join(f'"{i + 1}" {line}\n' for i, line in enumerate(body(" ").splitlines())),
    "index of pandas": ",t,x,y\n" + "".join(f"{i},{line}\n" for i, line in enumerate(body().split())),
    "Fortran": " t x y\n" + body("  ", lambda v: f"{v:.10E}".replace("E", "D"), start=" "),
    "Fortran in lower case": "t,x,y\n" + body(",", lambda v: f"{v:.10e}".replace("e", "d")),
    "plus signs": "t,x,y\n" + body(",", "{:+}".format),
    "minus signs": CLEAN.replace("-", "−"),
    "hash header": "# made by a script\n# t x y\n" + body(" "),
    "percent header": "%t,x,y\n" + body(),
    "comment below the header": "# t x y\n# three more words\n" + body(" "),
    "header of another separator": "# t, x, y\n" + body(" "),
    "header with spaces over commas": "# t x y\n" + body(),
    "title": "Run 3 of 12\n\nRate,100,Hz\n" + CLEAN,
    "long preamble": "".join(f"setting {i} = {i}.5\n" for i in range(80)) + CLEAN,
    "long preamble and spaces": "".join(f"setting {i} = {i}.5\n" for i in range(80))
    + CLEAN.replace(",", " "),
    "separator line": "sep=;\nt;x;y\n" + body(";"),
    "group names": "clock,body,\n" + CLEAN,
    "comments inside": with_line(CLEAN, 4, '# a 5" disc, 1, 2\n'),
    "comments at the ends": "t x y\n" + body(" ", end=" # step 1\n"),
    "blank lines": with_line(with_line(CLEAN, 3, "\n"), 6, "  \n") + "\n\n",
    "double spacing": CLEAN.replace("\n", "\n\n"),
    "rows of separators": with_line(CLEAN, 3, ",,\n") + ",,\n",
    "trailing separators": "t,x,y,\n" + body(end=",\n"),
    "some trailing separators": CLEAN.replace("\n0.5,", ",,\n0.5,"),
    "footer": CLEAN + "Total,1,2\n\nEnd of 12 rows\n",
    "remarks": "t,x,y,note\n" + body(end=',"fine, see\nabove"\n'),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "DOS end mark": CLEAN + "\x1a",
    "bzip2 -1": bz2.compress(CLEAN.encode(), 1),
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return locsymp.read(path, **options)

    return read


def assert_is_the_table(trajectories):
    (only,) = trajectories
    np.testing.assert_array_equal(np.column_stack([only.times, only.states]), TABLE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_every_way_of_saving_gives_the_same_numbers_and_names(read, form):
    assert_is_the_table(read(SAME[form]))
    assert_is_the_table(read(SAME[form], time="T", state=["X", "y"]))


@pytest.mark.parametrize(
    "header",
    [
        "t (s),x (m),y (m/s)\n",
        "t,x (m),y\ns,m,m/s\n",
        "t,x,y\ns,m,m/s\n",
        "t,x,y\n[s],[m],[m/s]\n",
        "# t (s) x (m) y (m/s)\n",
    ],
)
def test_units_stay_in_the_names_but_need_not_be_typed(read, header):
    found = read(header + body(), state=["x", "y"])
    assert_is_the_table(found)
    assert found[0].names == ("x (m)", "y (m/s)")


@pytest.mark.parametrize("header", ["", "0,1,2\n", "A title\n"])
def test_without_names_an_even_first_column_is_the_time(read, header):
    assert_is_the_table(read(header + body()))


@pytest.mark.parametrize("title", ["", "Run 3\n"])
def test_names_may_begin_with_a_digit(read, title):
    found = read(f"{title}1 Time,1 Position,2nd\n" + body())
    assert_is_the_table(found)
    assert found[0].names == ("1 Position", "2nd")


def test_a_header_that_does_not_fit_is_not_used(read):
    with pytest.warns(TrustWarning, match="2 names for 3 columns"):
        assert_is_the_table(read("%o v\n" + body(" ")))


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Größe in °"), ("cp1251", "Скорость тела"), ("cp932", "角速度の測定値")]
)
def test_code_pages(read, encoding, name):
    content = (f"t;{name};y\n" + body(";")).encode(encoding)
    with pytest.warns(TrustWarning, match="data.encoding"):
        assert_is_the_table(read(content))
    assert read(content, encoding=encoding)[0].names == (name, "y")


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "inf", "#DIV/0!", "#N/A", "*****", "-"])
@pytest.mark.parametrize("line", ["1.1,{},0.5\n", "{},1.5,0.5\n"])
def test_missing_values_break_the_trajectory(read, cell, line):
    with pytest.warns(TrustWarning, match="1 row with missing values: line 7"):
        before, after = read(with_line(CLEAN, 6, line.format(cell)))
    np.testing.assert_array_equal(np.vstack([before.states, after.states]), TABLE[:, 1:])
    assert len(before.times) == 5


def test_files_that_were_joined_with_their_headers_are_not_paired_across(read):
    with pytest.warns(TrustWarning, match="line 7"):
        assert [len(each.times) for each in read(with_line(CLEAN, 6, "t,x,y\n"))] == [5, 7]


def test_a_hole_in_aligned_columns_does_not_shift_its_neighbours(read):
    with pytest.warns(TrustWarning, match="missing values: line 7"):
        found = read(with_line(SAME["aligned"], 6, f"{1.1:14}{'':14}{0.5:14}\n"), state=["x"])
    np.testing.assert_array_equal(np.vstack([each.states for each in found]), TABLE[:, 1:2])


@pytest.mark.parametrize("separator", [",", " "])
def test_a_short_row_counts_for_the_columns_that_it_has(read, separator):
    text = "t,x,y\n0,1.5\n1,2.5,3\n2,3.5,4\n3,4.5,5\n4,5.5\n".replace(",", separator)
    assert read(text, state="x")[0].states.ravel().tolist() == [1.5, 2.5, 3.5, 4.5, 5.5]


def test_without_times_a_blank_line_is_not_paired_across(read):
    found = read("x y\n1 2\n3 4\n5 6\n\n7 8\n9 10\n", tau=0.5)
    assert [each.states[:, 0].tolist() for each in found] == [[1, 3, 5], [7, 9]]
    forced = read("x y\n1 2\n3 4\n5 6\n\n7 8\n9 10\n", tau=0.5, period=3)
    assert [each.times.tolist() for each in forced] == [[0, 0.5, 1], [0, 0.5]]
    assert len(read("x y\n\n1 2\n\n3 4\n\n5 6\n\n7 8\n", tau=0.5)) == 1


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-01-31T23:59:59.5", "2024-02-01T00:00:00.5", "2024-02-01T00:00:01.5"],
        ["2024-01-31 23:59:59", "2024-02-01 00:00:00", "2024-02-01 00:00:01"],
        ["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:00:01Z"],
        ["1609-01-31T23:59:59", "1609-02-01T00:00:00", "1609-02-01T00:00:01"],
        ["31.01.2024 23:59:59", "01.02.2024 00:00:00", "01.02.2024 00:00:01"],
        ["1/31/2024 23:59:59", "2/1/2024 00:00:00", "2/1/2024 00:00:01"],
        ["31 Jan 2024 23:59:59", "1 Feb 2024 00:00:00", "1 Feb 2024 00:00:01"],
        ["11:59:59.25", "12:00:00.25", "12:00:01.25"],
    ],
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_dates_become_seconds(read, stamps, separator):
    (found,) = read(
        "when,x\n".replace(",", separator) + "".join(f"{each}{separator}1.5\n" for each in stamps)
    )
    assert found.times.tolist() == [0, 1, 2]


def test_dates_with_a_space_between_cells_and_as_windows(read):
    text = "time x\n" + "".join(f"2024-01-{day:02} 12:00:00 {day}\n" for day in range(1, 9))
    (found,) = read(text, windows=["2024-01-03", "2024-01-06"])
    assert found.states.ravel().tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t;x\n1,000;2,500\n2,000;3,125\n", "data.decimal=comma"),
        (with_line(SAME["semicolons"], 6, "1.1;1,234;0.5\n"), "line 7 holds '1,234'.*data.decimal"),
        (with_line(SAME["decimal commas"], 6, "1,1;1.234;0,5\n"), "line 7 holds '1.234'.*data.decimal"),
        ("t;x;y\n" + re.sub(r"\.(\d+\n)", r",\1", body(";")), r"Column 2 \(y\).*data.decimal"),
        ("t,x,y\n" + body(",", comma), "commas seem to mark decimals"),
        (with_line(CLEAN, 6, "1.1,1,234.5,0.5\n"), "Line 7 .* has 4 cells"),
        (with_line(CLEAN, 1, "-1,about 3,0.5\n"), "line 2 holds 'about 3'"),
        (with_line(CLEAN, 1, "-1,bad,worse\n"), "line 2 holds 'bad'"),
        (CLEAN + "3,1.5x,0.5\n", "line 14 holds '1.5x'"),
        (CLEAN + "3,bad,worse\n", "line 14 holds 'bad'"),
        ("t,x,y\n" + body(end=" m\n"), "line 2 holds '0.0 m'"),
        (with_line(CLEAN, 6, '1.1,2,"0.5\n') + '3,2,0.5"\n', "quotation mark on line 7"),
        ("date,x\n01/02/2024,1.5\n01/03/2024,2.5\n01/04/2024,3.5\n", "day or the month first"),
        (with_line(CLEAN, 6, "t,y,x\n"), "Line 7 .* has names among the data"),
        ("-1,2,3\n" + CLEAN, "data.header=2"),
        ("t,x,y\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        ('{"t": [1, 2]}', "JSON"),
        (bytes(range(256)) * 4, "no format that can be read"),
        (gzip.compress(CLEAN.encode())[:60], "damaged"),
        (",".join(["1"] * 20_000), "the limit is 10,000"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_with_certainty_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "record", ["t = {0}\n1 {0}\n2 -{0}\n", "{0}\n-{0} 1\n{0} 2\n-{0} 3\n", "{0} 1 2\n 3 4\n"]
)
def test_records_of_several_lines_get_no_setting_that_misreads_them(read, record):
    with pytest.raises(InputError, match="not understood") as refusal:
        read("".join(record.format(i + 0.5) for i in range(8)))
    assert "data." not in str(refusal.value).rpartition("data.csv")[2]


def test_options_settle_what_is_ambiguous(read):
    text = "t;x\n1,000;2,500\n2,000;3,125\n"
    assert read(text, decimal="comma")[0].states.ravel().tolist() == [2.5, 3.125]
    assert read(text, decimal="point")[0].states.ravel().tolist() == [2500, 3125]
    assert_is_the_table(read("7,8,9\n" + CLEAN, header=2))
    assert_is_the_table(read(CLEAN.replace(",", ":"), separator=":"))


def test_a_fault_deep_in_a_long_file_is_found(read):
    lines = [f"{i},{i % 7}.5\n" for i in range(40_000)]
    lines[33_333] = "33333,oops\n"
    with pytest.raises(InputError, match="line 33336 holds 'oops'"):
        read("# note\nt,x\n" + "".join(lines))


@given(
    st.lists(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2), min_size=2),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", "."), (" ", ",")]),
)
def test_every_float_comes_back_exactly(tmp_path_factory, states, marks):
    path = tmp_path_factory.mktemp("floats") / "data"
    rows = [["t", "x", "y"], *([f"{i}.5", *map(repr, row)] for i, row in enumerate(states))]
    path.write_text("\n".join(marks[0].join(row).replace(".", marks[1]) for row in rows))
    assert locsymp.read(path, outliers="keep")[0].states.tolist() == states
