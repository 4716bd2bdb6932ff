"""Runs side by side, channels in separate files, and names on several lines."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import locsymp
from locsymp import InputError, TrustWarning
from locsymp.data.channels import joined_channels
from locsymp.data.files import load_dataset
from locsymp.data.formats import read_table
from locsymp.data.options import Options

pytestmark = pytest.mark.filterwarnings("error")

T = np.arange(30) / 4
RUNS = [
    np.column_stack([T, k * np.cos(T / 3), -k * np.sin(T / 3)]).round(4)[:n]
    for k, n in ((1, 12), (2, 30), (3, 9))
]
WIDE = pd.concat(map(pd.DataFrame, RUNS), axis=1)
PLAIN = RUNS[1]


def rows(values, **options):
    return pd.DataFrame(values).to_csv(header=False, index=False, **options)


def header(form):
    names = [("Time", "s"), ("Angle", "rad"), ("Rate", "rad/s")]
    labels = ["Run 1", "heavy bob", "Latest"]
    return ",".join(form.format(*each, k + 1, labels[k]) for k in range(3) for each in names) + "\n"


PASCO = header("{0} ({1}) Run #{2}")
HEADERS = {
    "PASCO": PASCO,
    "quoted": header('"{0} ({1}) Run #{2}"'),
    "Vernier": header("{3}: {0} ({1})"),
    "the same names": header("{0} ({1})"),
    "numbered": header("{0}{2} ({1})"),
    "runs above": header("Run #{2}") + header("{0} ({1})"),
    "merged cells": "Trial 1,,,Trial 2,,,Trial 3,,\n" + header("{0}") + header("{1}"),
}


def assert_runs(found, runs=RUNS):
    assert [np.column_stack([each.times, each.states]).tolist() for each in found] == [
        each.tolist() for each in runs
    ]


@pytest.mark.parametrize("name", HEADERS)
@pytest.mark.parametrize("options", [{}, {"time": 0}, {"time": "Time", "state": ["Angle", 2]}])
def test_runs_side_by_side_are_trajectories(files, name, options):
    found = locsymp.read(files(HEADERS[name] + rows(WIDE)), **options)
    assert_runs(found)
    assert found[0].names == ("Angle (rad)", "Rate (rad/s)")


@pytest.mark.parametrize(
    "text",
    [
        rows(WIDE),
        "t,x,v,t.1,x.1,v.1,t.2,x.2,v.2\n" + rows(WIDE),
        PASCO.replace(",", "\t") + rows(WIDE, sep="\t", decimal=","),
        PASCO + "".join(line.rstrip(",") + "\n" for line in rows(WIDE).splitlines()),
        "t,x,v,,t,x,v,,t,x,v\n" + rows(np.insert(WIDE.to_numpy(), [3, 6], np.nan, axis=1)),
        "t,x run 1,v run 1,x run 2,v run 2,x run 3,v run 3\n" + rows(WIDE.iloc[:, [3, 1, 2, 4, 5, 7, 8]]),
    ],
    ids=["no names", "pandas", "tabs", "short rows", "spacers", "one clock"],
)
def test_runs_in_other_layouts(files, text):
    assert_runs(locsymp.read(files(text)))


@pytest.mark.parametrize("options", [{"time": 3}, {"state": ["Angle (rad) Run #2", 5]}])
def test_a_column_of_a_later_run_chooses_that_run(files, options):
    assert_runs(locsymp.read(files(PASCO + rows(WIDE)), **options), RUNS[1:2])


def test_runs_are_held_to_the_same_columns_and_units(files):
    with pytest.raises(InputError, match=r"Run #2\) differ in the unit .*: rad and °"):
        locsymp.read(files(PASCO.replace("(rad) Run #2", "(°) Run #2") + rows(WIDE)))
    names = files(PASCO.replace("Rate (rad/s) Run #2", "Force (N) Run #2") + rows(WIDE))
    with pytest.raises(InputError, match=r"Force.*data\.state"):
        locsymp.read(names)
    assert_runs(locsymp.read(names, state="Angle"), [each[:, :2] for each in RUNS])


def test_numbered_variables_on_one_clock_are_one_system(files):
    assert load_dataset(files("t,x1,v1,x2,v2\n" + rows(np.hstack([PLAIN, PLAIN[:, 1:]])))).n == 4


def oscilloscope(channel):
    settings = ["Record Length,30", "Sample Interval,0.25", "Trigger Point,0", f"Source,CH{channel}"]
    lines = rows(PLAIN[:, [0, channel]]).splitlines()
    return "".join(f"{left},,{line},\n" for left, line in zip(settings + [","] * 26, lines, strict=True))


CHANNELS = ["t,CH1\n" + rows(PLAIN[:, :2]), "t,CH2\n" + rows(PLAIN[:, ::2])]
ALIKE = [each.replace(name, "U", 1) for each, name in zip(CHANNELS, ("CH1", "CH2"), strict=True)]


@pytest.mark.parametrize(
    ("texts", "options", "names"),
    [
        (CHANNELS, {}, ("CH1", "CH2")),
        (CHANNELS, {"state": ["CH1", "CH2"], "time": "t"}, ("CH1", "CH2")),
        (CHANNELS, {"tau": 0.25}, ("CH1", "CH2")),
        (ALIKE, {"state": "U"}, ("U_1", "U_2")),
        ([oscilloscope(1), oscilloscope(2)], {}, ("y1", "y2")),
        ([oscilloscope(1), oscilloscope(2)], {"time": 3, "state": 4}, ("y1", "y2")),
        (["t (s)" + CHANNELS[0][1:], "t (ms),CH2\n" + rows(PLAIN[:, ::2] * [1000, 1])], {}, ("CH1", "CH2")),
    ],
    ids=range(7),
)
def test_channels_in_separate_files_join_into_one_state(files, texts, options, names):
    found = locsymp.read(files(*texts), bodies="together", **options)
    assert_runs(found, [PLAIN])
    assert found[0].names == names


def test_a_channel_may_be_an_input(files):
    (found,) = locsymp.read(files(*CHANNELS), bodies="together", inputs="CH1")
    np.testing.assert_array_equal(np.hstack([found.inputs, found.states]), PLAIN[:, 1:])


def test_channels_are_matched_by_time_and_not_by_row(files):

    names = files("t,x\n0,1\n0.3,2\n0.6,3\n", f"t,y\n{0.1 + 0.2},4\n0.5,5\n0.6,6\n")
    table, _ = joined_channels([read_table(Path(name), Options.of()) for name in names], Options.of())
    np.testing.assert_array_equal(
        [table.numbers(index) for index in (table.convention.time, *table.convention.state)],
        [[0, 0.3, 0.5, 0.6], [1, 2, np.nan, 3], [np.nan, 4, 5, 6]],
    )
    with pytest.raises(InputError, match="does not advance at line 3 of b"):
        locsymp.read(files(CHANNELS[0], "t,y\n1,1\n0,2\n"), bodies="together")


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        ("scorer,net,net,net,net\nbodyparts,a,a,b,b\ncoords,x,y,x,y\n", "a_x a_y b_x b_y"),
        ("individuals,m,m,n,n\nbodyparts,a,b,a,b\ncoords,x,x,x,x\n", "m_a_x m_b_x n_a_x n_b_x"),
        (",a,,b,\nt,x,y,x,y\n", "a_x a_y b_x b_y"),
        ("Time,a,a,b,b\n,x,y,x,y\n", "a_x a_y b_x b_y"),
        ("Time,a,a,b,b\n,x,y,x,y\ns,m,m,m,m\n", "a_x(m) a_y(m) b_x(m) b_y(m)"),
        ("A title\nt,x,y,x,z\n", "x y x_2 z"),
    ],
)
def test_names_on_several_lines_are_kept(files, lines, names):
    (found,) = locsymp.read(files(lines + rows(np.column_stack([np.arange(30), *2 * [PLAIN[:, 1:]]]))), tau=1)
    assert [name.replace(" ", "") for name in found.names] == names.split()


@pytest.mark.parametrize(
    ("legends", "names"),
    [
        ('@ s0 legend "Atom 1 X"\n@ s1 legend "v"\n', ("Atom 1 X", "v")),
        ('@ legend string 0 "x"\n@ legend string 1 "v"\n', ("x", "v")),
        ("", ("y1", "y2")),
    ],
)
def test_xvg_has_the_names_of_its_legends(files, legends, names):
    head = '# gmx traj x\n@    xaxis  label "Time (ps)"\n@TYPE xy\n@ view 0.15, 0.85\n@ legend on\n'
    found = locsymp.read(files(head + legends + rows(PLAIN, sep=" ")))
    assert_runs(found, [PLAIN])
    assert found[0].names == names


@pytest.mark.parametrize("form", ["{} (m) @ t={}", "{}(t={})"])
@pytest.mark.parametrize("space", [" ", "    ", ","])
@pytest.mark.parametrize("options", [{}, {"tau": 0.1}, {"time": 0}])
def test_a_column_for_each_time_is_refused(files, form, space, options):
    names = space.join(["% Index", *(form.format(name, time) for time in (0, 0.1) for name in "xy")])
    body = rows(np.column_stack([np.arange(30), *2 * [PLAIN[:, 1:]]]), sep=space[0])
    with pytest.raises(InputError, match="a column for each time"):
        locsymp.read(files(f"{names}\n{body}"), **options)


def test_a_named_column_that_is_mostly_empty_and_unreadable_is_not_left_out_in_silence(files):
    lines = rows(PLAIN).splitlines()
    text = "t,x,y,z\n" + "".join(
        f"{a},{b}\n" for a, b in zip(lines, ["1", "2", "3x"] + [""] * 27, strict=True)
    )
    with pytest.warns(TrustWarning, match=r"3 \(z\) of a, which is mostly empty"):
        assert_runs(locsymp.read(files(text)), [PLAIN])
