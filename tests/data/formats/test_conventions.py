"""NetCDF and HDF5: what attributes and the names of axes mean."""

import sys

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

import locsymp
from locsymp import InputError, TrustWarning

HOURS = np.arange(6.0)
X = np.array([[1.0], [2], [3]]) * np.cos(0.3 * HOURS)
TRACKS = np.stack([X, -X], axis=-1)


def save_hdf5(path, variables):
    with h5py.File(path, "w", userblock_size=1024, track_order=True) as file:
        for name, (axes, values, attributes) in variables.items():
            file[name] = values
            file[name].attrs.update(attributes)
            for dimension, axis in zip(file[name].dims, axes, strict=True):
                dimension.label = axis


def filled(file, variables):
    with file:
        for name, (axes, values, attributes) in variables.items():
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            fill = {} if isinstance(file, netcdf_file) else {"fill_value": attributes.get("_FillValue")}
            variable = file.createVariable(name, values.dtype, axes, **fill)
            variable[:] = values
            for key in attributes.keys() - ({"_FillValue"} if fill else set()):
                setattr(variable, key, attributes[key])


def save_classic(path, variables):
    filled(netcdf_file(path, "w"), variables)


def saver(version):
    return lambda path, variables: filled(
        pytest.importorskip("netCDF4").Dataset(path, "w", format=version), variables
    )


@pytest.fixture(params=[save_hdf5, save_classic, saver("NETCDF4"), saver("NETCDF3_64BIT_DATA")])
def read(request, tmp_path):
    def read(variables, **options):
        request.param(tmp_path / "data", variables)
        return locsymp.read(tmp_path / "data", **options)

    return read


def tracers(axes=("trajectory", "time"), units="hours since 2031-12-31 22:00:00", **more):
    x = X if axes[1] == "time" else X.T
    return {"time": (("time",), HOURS, {"units": units, **more}), "x": (axes, x, {}), "y": (axes, -x, {})}


def assert_tracks(found):
    np.testing.assert_array_equal([each.states for each in found], TRACKS)
    np.testing.assert_array_equal(found[1].times, 3600 * HOURS)


@pytest.mark.filterwarnings("error::locsymp.TrustWarning")
def test_tracers_are_trajectories_whichever_axis_comes_first(read):
    assert_tracks(read(tracers()))
    assert_tracks(
        read(tracers(("time", "particles"), "hours since 0001-01-01", calendar="360_day"), state=["x", "y"])
    )
    (system,) = read(tracers(), bodies="together")
    np.testing.assert_array_equal(system.states, np.hstack(TRACKS))


def test_each_tracer_may_have_its_own_times_or_length(read):
    units = {"units": "hours since 2031-01-01"}
    axes = ("drifter", "obs")
    assert_tracks(
        read({"time": (axes, np.tile(HOURS, (3, 1)), units), "x": (axes, X, {}), "y": (axes, -X, {})})
    )
    ragged = {name: (("obs",), values.ravel(), {}) for name, values in (("x", X), ("y", -X))}
    ragged["time"] = ("obs",), np.tile(HOURS, 3), units
    assert_tracks(read(ragged | {"size": (("drifter",), np.full(3, 6, "i4"), {"sample_dimension": "obs"})}))


@pytest.mark.parametrize("mark", [{"_FillValue": np.int16(-999)}, {"missing_value": -999}, {"valid_min": 0}])
def test_packed_and_missing_values(read, mark):
    packed = (
        ("time",),
        np.array([1, 2, -999, 4, 5, 6], "i2"),
        {"scale_factor": 0.5, "add_offset": 10.0, **mark},
    )
    with pytest.warns(TrustWarning, match="1 row with missing values: row 2"):
        found = read({"time": (("time",), HOURS, {}), "x": packed})
    assert [each.states.ravel().tolist() for each in found] == [[10.5, 11], [12, 12.5, 13]]


def test_atoms_are_one_system(read):
    axes = ("frame", "atom", "spatial")
    moving = {
        "coordinates": (axes, TRACKS.swapaxes(0, 1), {}),
        "velocities": (axes, 2 * TRACKS.swapaxes(0, 1), {}),
    }
    (system,) = read({"time": (("frame",), HOURS, {}), **moving})
    np.testing.assert_array_equal(system.states, np.hstack([*TRACKS, *(2 * TRACKS)]))


def test_without_names_of_axes_one_key_says_what_the_bodies_are(tmp_path):
    np.savez(tmp_path / "a.npz", t=3600 * HOURS, x=X, y=-X)
    with pytest.warns(TrustWarning, match="data.bodies=separate"):
        locsymp.read(tmp_path / "a.npz", state=["x", "y"])
    assert_tracks(locsymp.read(tmp_path / "a.npz", bodies="separate"))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.nc").write_bytes(b"CDF\x05" + bytes(44))
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"CDF-5.*pip install 'locsymp\[formats\]'"):
        locsymp.read(tmp_path / "a.nc")


@pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")
def test_real_drifters_equal_what_xarray_reads(reference_data):
    pytest.importorskip("netCDF4")
    path = reference_data / "formats" / "openoil.nc"
    found = locsymp.read(path)
    with pytest.importorskip("xarray").open_dataset(path) as drift:
        expected = drift[["lon", "lat", "z"]].isel(trajectory=998).dropna("time").to_dataarray().T
    assert (len(found), np.diff(found[-1].times)[0]) == (999, 3600)
    np.testing.assert_array_equal(found[-1].states, expected)
