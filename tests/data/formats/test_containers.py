import pickle
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import locsymp
from locsymp import InputError
from locsymp.data import limits
from locsymp.data.files import load_dataset

T = 0.1 * np.arange(25)
STACK = np.random.default_rng(0).normal(size=(4, 25, 2))
Y = STACK[0]


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


def save_npz(path, arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)


def cell(arrays):
    cells = np.empty(len(arrays), object)
    for index, array in enumerate(arrays):
        cells[index] = array
    return cells


def assert_holds(trajectories, stack):
    assert len(trajectories) == len(stack)
    for found, states in zip(trajectories, stack, strict=True):
        np.testing.assert_array_equal(found.states, states)
        np.testing.assert_allclose(found.times, T[: len(states)], atol=1e-15)


@pytest.mark.parametrize("save", [save_npz, save_hdf5, savemat])
@pytest.mark.parametrize(
    ("arrays", "options", "stack"),
    [
        ({"t": T, "y": Y, "mass": 2.0, "inertia": np.ones(3)}, {}, [Y]),
        ({"Time": T[:, None], "y": Y.T}, {}, [Y]),
        ({"t": T, "x1": Y[:, 0], "x2": Y[:, 1]}, {}, [Y]),
        ({"data": np.column_stack([T, Y])}, {}, [Y]),
        ({"data": np.column_stack([Y, T])}, {"time": 2, "state": [0, 1]}, [Y]),
        ({"y": Y}, {"tau": 0.1}, [Y]),
        ({"y": Y.T}, {"tau": 0.1}, [Y]),
        ({"y": Y[:2].T}, {"tau": 0.1, "time_axis": 1}, [Y[:2]]),
        ({"t": T, "y": STACK}, {}, STACK),
        ({"t": T, "y": STACK.swapaxes(0, 1)}, {}, STACK),
        ({"t": np.tile(T, (4, 1)), "y": STACK.swapaxes(1, 2)}, {}, STACK),
        ({"y": STACK}, {"tau": 0.1}, STACK),
        ({"t": T, "q": Y, "p": -Y}, {"state": ["Q", "p"]}, [np.hstack([Y, -Y])]),
        ({"run10": Y[:9], "run2": STACK[1]}, {"tau": 0.1}, [STACK[1], Y[:9]]),
    ],
)
def test_layouts(tmp_path, save, arrays, options, stack):
    save(tmp_path / "data.mat", arrays)
    assert_holds(locsymp.read(tmp_path / "data.mat", **options), stack)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"t": T, "q": Y, "p": Y}, r"data.state=\[q,p\]"),
        ({"t": T[:7], "y": Y}, "one state for each time"),
        ({"t": T[:2], "y": Y[:2]}, "data.time_axis"),
        ({"y": Y}, "data.tau"),
        ({"y": Y + 1j}, "no arrays of real numbers"),
    ],
)
def test_unclear_layouts_are_refused(tmp_path, arrays, message):
    save_npz(tmp_path / "data", arrays)
    with pytest.raises(InputError, match=message):
        locsymp.read(tmp_path / "data")


def test_npy_plain_and_with_fields(tmp_path):
    np.save(tmp_path / "plain.npy", np.column_stack([T, Y]))
    np.save(tmp_path / "fields.npy", np.rec.fromarrays([T, *Y.T], names="t,a,b"))
    assert_holds(locsymp.read(tmp_path / "plain.npy"), [Y])
    assert_holds(locsymp.read(tmp_path / "fields.npy", state=["a", "b"]), [Y])


def test_matlab_cells_and_structs(tmp_path):
    savemat(tmp_path / "a.mat", {"run": {"t": cell([T, T[:9]]), "Y": cell([Y.T, STACK[1, :9].T])}})
    assert_holds(locsymp.read(tmp_path / "a.mat", time="t", state="Y"), [Y, STACK[1, :9]])


def test_a_matlab_string_does_not_spoil_the_arrays_beside_it(tmp_path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    handle = matrix(13, element(5, struct.pack("<ii", 25, 1)), element(1, b""), element(6, bytes(100)))
    savemat(tmp_path / "a.mat", {"t": T, "y": Y})
    with (tmp_path / "a.mat").open("ab") as file:
        for name in (b"title", b"author"):
            file.write(matrix(17, element(1, name), element(1, b"MCOS"), element(1, b"string"), handle))
    assert_holds(locsymp.read(tmp_path / "a.mat"), [Y])


def test_a_stack_with_time_first_is_doubted(tmp_path):
    stack = np.stack([np.column_stack([np.cos(T + phase), np.sin(T + phase)]) for phase in range(3)])
    np.save(tmp_path / "a.npy", stack.swapaxes(0, 1))
    with pytest.warns(locsymp.TrustWarning, match="data.time_axis=0"):
        locsymp.read(tmp_path / "a.npy", tau=0.1)
    assert_holds(locsymp.read(tmp_path / "a.npy", tau=0.1, time_axis=0), stack)


def test_matlab_73_stores_arrays_transposed_and_cells_by_reference(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        parts = [file.create_dataset(f"#refs#/{i}", data=states.T) for i, states in enumerate(STACK)]
        for part in parts:
            part.attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("Y", data=[[part.ref for part in parts]], dtype=h5py.ref_dtype)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_holds(locsymp.read(tmp_path / "a.mat", tau=0.1), STACK)


def test_numbered_hdf5_groups_are_trajectories_and_links_are_not_followed(tmp_path):
    arrays = {f"run_{i}/{name}": each for i, y in enumerate(STACK) for name, each in (("t", T), ("y", y))}
    save_hdf5(tmp_path / "other.h5", {"secret": STACK})
    save_hdf5(tmp_path / "a.h5", {**arrays, "link": h5py.ExternalLink(str(tmp_path / "other.h5"), "/secret")})
    assert_holds(locsymp.read(tmp_path / "a.h5"), STACK)


def test_pairs_keep_their_own_validation_part_and_exact_steps(tmp_path):
    steps = np.full((15, 1, 1), 0.1)
    np.savez(tmp_path / "a.npz", Y[:15, None], Y[1:16, None], steps, Y[15:-1, None], Y[16:, None], steps)
    data = load_dataset(tmp_path / "a.npz")
    np.testing.assert_array_equal(data.validation.starts, Y[15:-1])
    assert data.train.steps.tolist() == [0.1] * 15
    assert_holds(locsymp.read(tmp_path / "a.npz"), [Y])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", y=trap)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(trap))
    with pytest.raises(InputError, match="pickle"):
        locsymp.read(tmp_path / name, tau=1)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("save", [save_npz, save_hdf5, savemat])
def test_a_file_that_was_cut_short_is_refused(tmp_path, save):
    path = tmp_path / "a.mat"
    save(path, {"t": T, "y": Y})
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        locsymp.read(path)


def test_sizes_past_the_limits_are_refused_unread(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("y", shape=(10**11, 3), dtype=float, chunks=(100, 3))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    np.save(tmp_path / "wide.npy", np.zeros((1100, 1001), np.int8))
    for name, message in (("huge.h5", "GiB"), ("huge.csv", "GiB"), ("wide.npy", "1,001 variables")):
        with pytest.raises(InputError, match=message):
            locsymp.read(tmp_path / name, tau=1)
