"""Atoms in periodic boxes, and the clock in the comments of xyz."""

import numpy as np
import pytest

import locsymp
from locsymp import InputError, TrustWarning

pytestmark = pytest.mark.filterwarnings("error")

ORIGIN = np.array([-1.0, 2, 0.5])
BOXES = {
    "upright": np.diag([10.0, 8, 6]),
    "slanted": np.array([[10.0, 0, 0], [4, 8, 0], [-3, 2, 6]]),
    "turned": np.array([[9.0, 2, 1], [-1, 8, 2], [1, -2, 6]]),
}
STEPS = np.arange(40)[:, None, None]
DRIFT = np.array([[0.07, -0.05, 0.03], [-0.04, 0.02, -0.09]])
FRACTIONS = np.array([[0.3, 0.5, 0.9], [0.6, 0.1, 0.2]]) + STEPS * DRIFT  # (frame, atom, axis)


def cells(values):
    return " ".join(map(str, np.ravel(values)))


def bounds(box, flags):
    (_, _, _), (xy, _, _), (xz, yz, _) = box
    low, high = ORIGIN, ORIGIN + np.diag(box)
    if np.triu(box, 1).any():
        title, rows = "abc origin ", np.column_stack([box, ORIGIN])
    elif xy:
        low = low + np.array([min(0, xy, xz, xy + xz), min(0, yz), 0])
        high = high + np.array([max(0, xy, xz, xy + xz), max(0, yz), 0])
        title, rows = "xy xz yz ", np.column_stack([low, high, [xy, xz, yz]])
    else:
        title, rows = "", np.column_stack([low, high])
    return f"ITEM: BOX BOUNDS {title}{flags}\n" + "".join(f"{cells(row)}\n" for row in rows)


def dump(names, box, fractions=FRACTIONS, flags="pp pp pp", swelling=0):
    text = ""
    for step, frame in enumerate(fractions):
        edges = box * (1 + swelling * step)
        text += f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n2\n{bounds(edges, flags)}"
        text += f"ITEM: ATOMS id {names}\n"
        for atom in (step % 2, 1 - step % 2):
            s = frame[atom]
            forms = {
                "{}": ORIGIN + s % 1 @ edges,
                "{}u": ORIGIN + s @ edges,
                "{}s": s % 1,
                "{}su": s,
                "i{}": s // 1,
            }
            known = {
                form.format(axis): values[i] for form, values in forms.items() for i, axis in enumerate("xyz")
            }
            text += f"{atom + 1} {cells([known[name] for name in names.split()])}\n"
    return text


def xyz(positions, comment):
    return "".join(
        f"2\n{comment.format(step / 2, 300 + step)}\n" + "".join(f"Ar {cells(atom)}\n" for atom in frame)
        for step, frame in enumerate(positions)
    )


def assert_follows(names, positions, **options):
    (found,) = locsymp.read(names, **options)
    np.testing.assert_allclose(found.states, positions.reshape(len(positions), -1), atol=1e-11)


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize(
    "names", ["x y z", "xs ys zs", "xsu ysu zsu", "x y z ix iy iz", "xs ys zs ix iy iz", "x y z iy"]
)
@pytest.mark.parametrize("swelling", [0, 0.002])
def test_a_dump_gives_cartesian_unwrapped_positions(files, box, names, swelling):
    expected = ORIGIN + FRACTIONS @ BOXES[box] * (1 + swelling * STEPS)
    saved = files(dump(names, BOXES[box], swelling=swelling))
    assert_follows(saved, expected)
    if "u" not in names and names != "x y z iy":
        assert_follows(saved, expected, state=["x", "y", "z"])


def test_axes_may_be_missing_or_differ_in_form(files):
    expected = ORIGIN + FRACTIONS @ BOXES["upright"]
    assert_follows(files(dump("xu y zs", BOXES["upright"])), expected)
    assert_follows(files(dump("x y", BOXES["upright"])), expected[..., :2])
    with pytest.warns(TrustWarning, match="has no box"):
        locsymp.read(files(dump("x y z", BOXES["upright"], FRACTIONS[:2]).replace("BOX", "other", 1)))
    with pytest.warns(TrustWarning, match="leans along z"):
        locsymp.read(files(dump("xs ys", BOXES["slanted"])))


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("pbc", ["", 'pbc="T T T"', "pbc=[T, T, T]"])
@pytest.mark.parametrize("fractions", [FRACTIONS % 1, FRACTIONS], ids=["wrapped", "unwrapped"])
def test_extended_xyz_is_unwrapped_by_its_lattice(files, box, pbc, fractions):
    comment = f'Lattice="{cells(BOXES[box])}" {pbc} Time={{}}'
    assert_follows(files(xyz(fractions @ BOXES[box], comment)), FRACTIONS @ BOXES[box])


def test_only_periodic_axes_are_unwrapped(files):
    box = BOXES["upright"]
    expected = np.where([True, True, False], FRACTIONS, FRACTIONS % 1) @ box
    assert_follows(files(dump("x y z", box, flags="pp pp fs")), ORIGIN + expected, outliers="keep")
    comment = f'Lattice="{cells(box * [1, 1, 0])}" pbc="T T F" Time={{}}'
    assert_follows(files(xyz(FRACTIONS % 1 @ box, comment)), expected, outliers="keep")


@pytest.mark.parametrize("speed", [5, 8])
def test_atoms_that_move_too_far_are_named_and_the_remedies_work(files, speed):
    box, fractions = BOXES["slanted"], 0.5 + speed * STEPS * DRIFT
    comment = f'Lattice="{cells(box)}" Time={{}}'
    for text in (dump("x y z", box, fractions), xyz(fractions % 1 @ box, comment)):
        with pytest.warns(TrustWarning, match="move too far between frames"):
            locsymp.read(files(text))
    for names in ("xu yu zu", "x y z ix iy iz"):
        assert_follows(files(dump(names, box, fractions)), ORIGIN + fractions @ box)
    for pbc in ("", ' pbc="F F F"'):
        assert_follows(files(xyz(fractions @ box, comment + pbc)), fractions @ box)


def test_each_run_in_a_dump_starts_afresh(files):
    with pytest.warns(TrustWarning, match="Began a new"):
        first, second = locsymp.read(files(2 * dump("x y z", BOXES["slanted"])), bad_times="split")
    np.testing.assert_array_equal(first.states, second.states)


@pytest.mark.parametrize(
    "comment",
    [
        "T={1} time={0}",
        "T = {1} K, t = {0}",
        "cpu-time={1} Time={0}",
        "t={1} time={0}",
        "temp={1} time_fs={0}",
    ],
)
def test_a_temperature_is_not_the_clock(files, comment):
    assert set(np.diff(locsymp.read(files(xyz(FRACTIONS, comment)))[0].times)) == {0.5}
    with pytest.raises(InputError, match="holds no times"):
        locsymp.read(files(xyz(FRACTIONS, "T={1}")))
