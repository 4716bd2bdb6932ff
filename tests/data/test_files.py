import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import locsymp
from locsymp import InputError, TrustWarning
from locsymp.data.files import load_dataset, source_files

pytestmark = pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(folder, name, header, rows):
    (folder / name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return name


def firsts(trajectories):
    return [each.states[:, 0].tolist() for each in trajectories]


def test_globs_give_files_in_natural_order_each_once(folder):
    for name in ("run10.csv", "run2.csv", "odd[1].csv"):
        (folder / name).touch()
    found = source_files(["run*.csv", folder / "run2.csv", "odd[1].csv"])
    assert [path.name for path in found] == ["run2.csv", "run10.csv", "odd[1].csv"]


@pytest.mark.parametrize(("path", "message"), [(None, "data.path"), ("no.csv", "no file"), (".", "folder")])
def test_bad_paths(path, message):
    with pytest.raises(InputError, match=message):
        load_dataset(path)


def test_several_files_are_separate_trajectories_matched_by_name(folder):
    write(folder, "a.csv", "t,x,y", [[0, 1, 5], [1, 2, 5]])
    write(folder, "b.csv", "Y,X,T", [[5, 3, 2], [5, 4, 3]])
    assert firsts(locsymp.read("*.csv")) == [[1, 2], [3, 4]]
    write(folder, "c.csv", "t,x,z", [[0, 1, 5], [0, 2, 5]])
    with pytest.raises(InputError, match=r"2 \(z\) in c.csv"):
        locsymp.read("*.csv")
    with pytest.raises(InputError, match=r"line 3 in c\.csv"):
        locsymp.read("*.csv", state="x")


@pytest.mark.parametrize("labels", [(7, 3), ("left", "right"), (2**60, 2**60 + 1), (1, "a")])
@pytest.mark.parametrize("options", [{}, {"group": "run", "tau": 2}])
def test_interleaved_ragged_groups(folder, labels, options):
    rows = [[labels[i % 2], i // 2, i + 0.5] for i in range(7)]
    found = locsymp.read(write(folder, "a.csv", "run,t,x", rows), **options)
    assert firsts(found) == [[0.5, 2.5, 4.5, 6.5], [1.5, 3.5, 5.5]]
    assert found[1].times.tolist() == [options.get("tau", 1) * i for i in range(3)]


def test_a_row_without_a_label_is_refused(folder):
    with pytest.raises(InputError, match="label is missing at line 3"):
        locsymp.read(write(folder, "a.csv", "id,t,x", [[1, 0, 1], ["", 1, 2], [1, 2, 3]]))


def test_vectors_and_angles_count_the_columns_of_the_file(folder):
    write(folder, "a.csv", "t,note,a,x,y", [[i, "ok", 0.1 * i, i, -i] for i in range(9)])
    data = load_dataset("a.csv", state=[4, 3, 2], vectors=[[3, "y"]], angles=[2])
    assert (data.names, data.vectors, data.angles) == (("y", "x", "a"), ((1, 0),), {2: 2 * np.pi})


def test_inputs_are_found_by_name_in_each_file(folder):
    write(folder, "a.csv", "t,force,x", [[i, 5, i] for i in range(3)])
    write(folder, "b.csv", "t,x,force", [[i, i, 7] for i in range(3)])
    assert [each.inputs.tolist() for each in locsymp.read("*.csv", inputs="force")] == [[[5]] * 3, [[7]] * 3]
    data = load_dataset("*.csv", inputs="force", positions_only=True)
    assert (data.names, data.input_names, data.positions_only) == (("x",), ("force",), True)


@pytest.mark.parametrize("options", [{"period": 7}, {"windows": ["2024-01-01", "2024-01-09"]}])
def test_dated_files_share_a_clock_where_that_matters(folder, options):
    for day in (1, 2):
        write(folder, f"{day}.csv", "t,x", [[f"2024-01-0{day}T00:00:0{i}", i] for i in range(3)])
    assert [each.times[0] for each in locsymp.read("*.csv", **options)] == [0, 86400]


def test_repeated_names_are_told_apart(folder):
    assert load_dataset(write(folder, "a.csv", "t,x,x", [[i, 1, 2] for i in range(5)])).names == ("x", "x_2")


def test_an_empty_column_is_not_left_out_in_silence(folder):
    with pytest.warns(TrustWarning, match=r"column 2 \(y\) of a.csv, which is empty"):
        (found,) = locsymp.read(write(folder, "a.csv", "t,x,y,z", [[i, 1.5, "", 2.5] for i in range(5)]))
    assert found.names == ("x", "z")


def test_one_variable_can_be_read_but_not_learned(folder):
    assert firsts(locsymp.read(write(folder, "a.csv", "t,x", [[0, 1], [1, 2], [2, 4]]))) == [[1, 2, 4]]
    with pytest.raises(InputError, match=r"one column x, but .* at least two"):
        load_dataset("a.csv")


def test_a_temperature_is_not_the_time(folder):
    (found,) = locsymp.read(write(folder, "a.csv", "T (K),time,x", [[300 + i, i, 1] for i in range(5)]))
    assert found.names == ("T (K)", "x")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "data.time=0 .* data.tau"),
        ({"time": "distnace"}, "Did you mean 'distance'"),
        ({"time": 3}, "column 3"),
        ({"time": -1}, "number from 0"),
        ({"time": 0, "state": [0, 1]}, "two of"),
        ({"time": 0, "state": "note"}, "no numbers"),
        ({"time": 0, "tau": 1}, "not both"),
        ({"tua": 1}, "Did you mean tau"),
        ({"tau": 1, "encoding": "klingon"}, "data.encoding"),
    ],
)
def test_bad_options(folder, options, message):
    with pytest.raises(InputError, match=message):
        locsymp.read(write(folder, "a.csv", "distance,v,note", [[i, -i, "ok"] for i in range(5)]), **options)


@pytest.mark.parametrize("name", ["advection", "rigid_body", "rigid_body_whole", "charged_particle"])
def test_published_pairs(reference_data, name):
    path = reference_data / "published" / f"{name}.npz"
    data, arrays = load_dataset(path), np.load(path)
    for first, pairs in ((0, data.train), (3, data.validation)):
        np.testing.assert_array_equal(pairs.starts, arrays[f"arr_{first}"][:, 0])
        np.testing.assert_array_equal(pairs.ends, arrays[f"arr_{first + 1}"][:, 0])
        np.testing.assert_array_equal(pairs.steps, arrays[f"arr_{first + 2}"].ravel()[: len(pairs)])


@pytest.mark.parametrize(
    ("name", "time", "state", "layout", "lone_rows"),
    [
        ("horizons_mercury.txt", 0, [2, 3, 4, 5, 6, 7], {}, 0),
        ("racket_phyphox_round1.csv", 0, [1, 2, 3], {}, 0),
        ("real_pend_h_1.txt", 1, [2, 3], {"sep": r"\s+"}, 0),
        ("cassy_torsion_semicolon.csv", 0, [3, 4], {"sep": ";", "decimal": ","}, 0),
        ("tracker_pendulum_decimal_comma.txt", 0, [3, 4], {"sep": " ", "decimal": ",", "skiprows": 2}, 1),
    ],
)
def test_recordings_equal_what_pandas_reads_when_told_the_layout(
    reference_data, name, time, state, layout, lone_rows
):
    path = reference_data / "recordings" / name
    frame = pd.read_csv(path, **{"skiprows": 1} | layout, names=range(9))
    expected = set(map(tuple, frame[[time, *state]].dropna().to_numpy()))
    found = {
        (t, *y)
        for each in locsymp.read(path, time, state)
        for t, y in zip(each.times, each.states, strict=True)
    }
    assert found <= expected
    assert len(expected - found) == lone_rows


def test_recordings_with_bad_times(reference_data):
    path = reference_data / "recordings" / "pendulum_phyphox_tabs.csv"
    with pytest.raises(InputError, match="backward at line 3247"):
        locsymp.read(path)
    with pytest.warns(TrustWarning, match="10 rows that exactly repeat"):
        assert sum(len(each.times) for each in locsymp.read(path, bad_times="drop")) == 17_999 - 13
    tracks = reference_data / "recordings" / "myptv_trajectories", 8, [1, 2, 3], 0
    with pytest.raises(InputError, match=r"line 250 .* conflicts"):
        locsymp.read(*tracks)
    assert len(locsymp.read(*tracks, bad_times="drop")) == 36


def test_recorded_matlab_cells(reference_data):
    path = reference_data / "recordings" / "SinglePendulumDataForParameterEstimation.mat"
    for found, states in zip(locsymp.read(path, "Time_id", "Y_id"), loadmat(path)["Y_id"][:, 0], strict=True):
        np.testing.assert_array_equal(found.states, states.T)
