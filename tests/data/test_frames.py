import numpy as np
import pandas as pd
import pytest

import locsymp
from locsymp import InputError
from locsymp.data import limits
from locsymp.data.arrays import dataset_from_arrays
from locsymp.data.files import load_dataset

T = 0.25 * np.arange(21)
Y = np.column_stack([np.cos(T), -np.sin(T)])
FRAME = pd.DataFrame(Y, columns=["q", "p"])
WHEN = pd.date_range("2031-12-31 23:59:58", periods=21, freq="250ms")
CLOCKS = {
    "numbers": pd.Index(T),
    "dates": WHEN,
    "dates in a zone": WHEN.tz_localize("Asia/Tokyo"),
    "spans": WHEN - WHEN[0],
    "Arrow's dates": pd.Index(WHEN, dtype="timestamp[ns][pyarrow]"),
    "Python's dates": pd.Index(WHEN.to_pydatetime(), dtype=object),
    "text": WHEN.strftime("%d %b %Y %H:%M:%S.%f"),
}


def assert_holds(data, *trajectories):
    assert data.names == ("q", "p")
    np.testing.assert_array_equal(data.train.starts, np.vstack([each[:16] for each in trajectories]))
    np.testing.assert_allclose(data.train.times, np.tile(T[:16], len(trajectories)))
    np.testing.assert_allclose(data.validation.steps, 0.25)


@pytest.mark.parametrize("clock", CLOCKS)
def test_time_comes_from_an_argument_a_column_or_the_index(clock):
    times = CLOCKS[clock]
    assert_holds(dataset_from_arrays(FRAME, times), Y)
    assert_holds(dataset_from_arrays([Y, -Y], [list(times), pd.Series(times)], names=["q", "p"]), Y, -Y)
    assert_holds(dataset_from_arrays(FRAME.assign(t=times)), Y)
    assert_holds(dataset_from_arrays(FRAME.assign(when=times), "when"), Y)
    assert_holds(dataset_from_arrays(FRAME.set_index(times)), Y)


@pytest.mark.parametrize("given", [{"times": T}, {"tau": 0.25}, {"tau": pd.Timedelta("250ms")}])
def test_a_time_column_or_index_is_never_a_state(given):
    assert_holds(dataset_from_arrays(FRAME.assign(t=T).set_index(pd.Index(T**2, name="s")), **given), Y)


def test_frames_are_matched_by_name_and_count_as_the_first():
    frames = [FRAME.assign(u=1.0), (2 * FRAME).assign(u=2.0)[["u", "p", "q"]].rename(columns=str.upper)]
    data = dataset_from_arrays(frames, T, inputs=[2])
    assert_holds(data, Y, 2 * Y)
    assert data.train.inputs[[0, -1], 0, 0].tolist() == [1, 2]
    with pytest.raises(InputError, match=r"1 \(v\) in frame 1"):
        dataset_from_arrays([FRAME, FRAME.rename(columns={"p": "v"})], T)


def test_ids_in_a_column_or_in_the_index_make_trajectories():
    runs = pd.concat({"a": FRAME.assign(t=T), "b": (-FRAME).assign(t=T)})
    mixed = runs.rename_axis(["id", None]).reset_index(level=0).sort_values("t", kind="stable")
    for frame in (runs, mixed, mixed.set_index(["t", "id"]), mixed.astype({"id": "category"})):
        assert_holds(dataset_from_arrays(frame), Y, -Y)
    assert_holds(dataset_from_arrays(mixed.rename(columns={"id": "ball"}), group="ball"), Y, -Y)
    both = dataset_from_arrays(mixed, bodies="together", vectors=[["q", "p"]])
    assert (both.names, both.vectors) == (("q_1", "p_1", "q_2", "p_2"), ((0, 1), (2, 3)))
    np.testing.assert_array_equal(both.train.starts, np.hstack([Y, -Y])[:16])


@pytest.mark.parametrize("dtype", ["Float64", "double[pyarrow]", object])
def test_na_is_missing(dtype):
    frame = FRAME.astype(dtype)
    frame.iloc[7, 0] = pd.NA
    assert dataset_from_arrays(frame, T).notes[0] == "Dropped 1 row with missing values: row 7."


def test_other_forms_with_names():
    assert_holds(dataset_from_arrays({"t": T, "q": Y[:, 0], "p": Y[:, 1]}), Y)
    assert_holds(dataset_from_arrays([row[:: (-1) ** i] for i, row in FRAME.iterrows()], T), Y)
    assert_holds(dataset_from_arrays(pd.DataFrame(Y), T, names=["q", "p"]), Y)
    assert dataset_from_arrays(FRAME.q.set_axis(T), positions_only=True).names == ("q",)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FRAME,), "data.tau"),
        ((FRAME[::2],), "data.tau"),
        ((FRAME, 0.1), "tau=0.1"),
        ((FRAME, T[:5]), "5 times but 21 states"),
        ((FRAME.assign(p=1j), T), "complex"),
        ((FRAME[:0], T), "no rows"),
    ],
)
def test_bad_frames(arguments, message):
    with pytest.raises(InputError, match=message):
        dataset_from_arrays(*arguments)


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_parquet_and_feather(tmp_path, monkeypatch, kind):
    getattr(FRAME.set_index(WHEN), f"to_{kind}")(tmp_path / "data")
    assert_holds(load_dataset(tmp_path / "data"), Y)
    getattr(pd.DataFrame(np.zeros((50_000, 2)), columns=["q", "p"]), f"to_{kind}")(tmp_path / "data")
    monkeypatch.setattr(limits, "MAX_BYTES", 2 * (tmp_path / "data").stat().st_size)
    with pytest.raises(InputError, match="limit"):
        locsymp.read(tmp_path / "data", tau=1)


def test_xarray_goes_by_the_names_of_its_axes():
    xarray = pytest.importorskip("xarray")
    stack, axes = np.stack([Y, -Y]), ("particle", "time")
    runs = xarray.Dataset({"q": (axes, stack[..., 0]), "p": (axes[::-1], stack[..., 1].T)}, {"time": WHEN})
    for given in (runs, runs.to_dataarray(), [runs.isel(particle=0), runs[["p", "q"]].isel(particle=1)]):
        assert_holds(dataset_from_arrays(given), Y, -Y)
    assert_holds(dataset_from_arrays(runs.drop_vars("time"), T), Y, -Y)
    assert_holds(dataset_from_arrays(xarray.DataArray(Y), T, names=["q", "p"]), Y)
    odd = runs.rename(particle="k")
    assert "data.group=k" in dataset_from_arrays(odd).warnings[0]
    assert_holds(dataset_from_arrays(odd, group="k"), Y, -Y)
    assert dataset_from_arrays(runs.assign(mass=("particle", [1, 2])), inputs="mass").train.inputs[-1, 0] == 2
