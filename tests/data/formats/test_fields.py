"""The text formats of orbits, atoms and accelerators."""

import bz2

import numpy as np
import pytest

import locsymp
from locsymp import InputError, TrustWarning
from locsymp.data.files import load_dataset

# Two bodies at five times, with x, y, z, vx, vy, vz.
BODIES = np.random.default_rng(0).uniform(1, 9, (2, 5, 6)).round(3)
SYSTEM = np.hstack([*BODIES[..., :3], *BODIES[..., 3:]])
STEPS = 60.0 * np.arange(5)


def cells(values):
    return " ".join(map(str, values))


def xyz(comment="", width=3):
    return "".join(
        f"2\n{comment.format(time)}\n" + "".join(f"LJ {cells(body[i, :width])}\n" for body in BODIES)
        for i, time in enumerate(STEPS)
    )


def lammps(names="x y z vx vy vz", form=lambda state: state):
    return "".join(
        f"ITEM: TIMESTEP\n{time:.0f}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n" + "-6 10\n" * 3
        + f"ITEM: ATOMS id type {names}\n"
        + "".join(f"{b + 1} 1 {cells(form(BODIES[b, i]))}\n" for b in (i % 2, 1 - i % 2))
        for i, time in enumerate(STEPS)
    )  # fmt: skip


def horizons(units="KM-S", is_csv=False):
    text = "Revised: 2021  Earth  399\n Mass = 5.97\n"
    for body in BODIES:
        text += (
            f"Output units    : {units}\n" + "JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ, LT,\n" * is_csv
        )
        text += "*****\n$$SOE\n"
        for time, state in zip(STEPS, body, strict=True):
            day = f"{2462929.5 + time / (86400 if units == 'KM-S' else 1):.9f}"
            form = (
                ", {}" * 7 + ", 1,\n"
                if is_csv
                else " = {}\n X ={} Y = {} Z = {}\n VX={} VY= {} VZ= {}\n LT= 1\n"
            )
            text += day + form.format("A.D. 2031-Mar-04 00:00:00.0000", *state)
        text += "$$EOE\n*****\n X  X-component of position, 1 2 3\n"
    return text


def oem(objects="AB", frames=("EME2000", "EME2000")):
    return "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2031-01-01T00:00:00\n" + "".join(
        f"META_START\nOBJECT_NAME = {name}\nREF_FRAME = {frame}\nMETA_STOP\n"
        + "COMMENT one for each of the seven columns\n"
        + "".join(
            f"2031-063T08:0{i}:00.000 {cells(state)}{' 0 0 1' * (i % 2)}\n" for i, state in enumerate(body)
        )
        + "COVARIANCE_START\nEPOCH = 2031-063T08:00:00\n3.3e-4\n4.6e-4 6.7e-4\nCOVARIANCE_STOP\n"
        for name, frame, body in zip(objects, frames, BODIES, strict=True)
    )


def sp3(kinds="PV", bodies=BODIES):
    text = f"#c{kinds[-1]}2031  3  4  0  0  0.00000000       5 ORBIT\n## 2669 0.0 60.0\n+    2   G01G02\n"
    for i in range(5):
        text += f"*  2031  3  4  0 {i:2}  0.00000000\n"
        for b, body in enumerate(bodies):
            for kind, values in zip(kinds, (body[i, :3], 1e4 * body[i, 3:]), strict=False):
                text += f"{kind}G0{b + 1}" + "".join(f"{each:14.6f}" for each in values) + " 999999.999999\n"
    return text + "EOF\n"


def gmat():
    names = [f"{craft}.EarthMJ2000Eq.{part}" for craft in "AB" for part in ("X", "Y", "Z", "VX", "VY", "VZ")]
    rows = [f"04 Mar 2031 08:0{i}:00.000   {cells(BODIES[:, i].ravel())} 7\n" for i in range(5)]
    return "".join([f"A.UTCGregorian   {cells(names)} Sun.EarthMJ2000Eq.X\n", *rows])


def tfs(monitors=("RING END",)):
    head = '@ TITLE %04s "ring"\n* NAME NUMBER TURN X PX Y PY T PT S\n$ %s %d %d' + " %le" * 7 + "\n"
    return head + "".join(
        f'#segment {i}\n "{name}" {b + 1} {time:.0f} {cells(body[i])} 0\n'
        for i, time in enumerate(STEPS)
        for name in monitors
        for b, body in enumerate(BODIES)
    )  # fmt: skip


TOGETHER = {
    "extended xyz": xyz('Lattice="20 0 0 0 20 0 0 0 20" Properties=species:S:1:pos:R:3:vel:R:3 Time={}', 6),
    "LAMMPS": lammps(),
    "LAMMPS, scaled": lammps("xs ys zs vx vy vz", lambda y: [*(y[:3] + 6) / 16, *y[3:]]),
    "LAMMPS, with images": lammps("x y z ix iy iz vx vy vz", lambda y: [*y[:3] - 16, 1, 1, 1, *y[3:]]),
}
SEPARATE = {
    "Horizons": horizons(),
    "Horizons in days": horizons("AU-D"),
    "Horizons as CSV": horizons(is_csv=True),
    "OEM": oem(),
    "SP3": sp3(),
    "GMAT": gmat(),
    "TFS": tfs(),
}
FILES = TOGETHER | SEPARATE


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "data"

    return saved


def assert_holds(found, expected):
    np.testing.assert_allclose([each.states for each in found], expected, atol=1e-12)
    np.testing.assert_allclose(found[-1].times - found[-1].times[0], STEPS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_each_needs_no_setting_and_one_key_regroups_its_bodies(saved, name):
    path, is_tfs = saved(FILES[name]), name == "TFS"
    system = [np.hstack(BODIES) if is_tfs else SYSTEM]
    assert_holds(locsymp.read(path), system if name in TOGETHER else BODIES)
    assert_holds(locsymp.read(path, bodies="together"), system)
    assert_holds(locsymp.read(path, bodies="separate"), BODIES)
    data = load_dataset(path)
    assert data.vectors == (() if is_tfs else tuple(map(tuple, np.arange(data.n).reshape(-1, 3))))
    assert not data.positions_only
    assert any(f"data.bodies={'separate' if name in TOGETHER else 'together'}" in note for note in data.notes)


@pytest.mark.parametrize("name", ["extended xyz", "LAMMPS", "Horizons", "OEM", "SP3", "TFS"])
def test_each_survives_windows_and_packing(saved, name):
    content = bz2.compress(FILES[name].replace("\n", "\r\n").encode("utf-16"), compresslevel=1)
    assert_holds(locsymp.read(saved(content), bodies="separate"), BODIES)


def test_positions_are_known_for_what_they_are(saved):
    assert load_dataset(saved(sp3("P"))).positions_only
    assert_holds(locsymp.read(saved(xyz("i = 1, time = {}, E = -3"))), [SYSTEM[:, :6]])
    with pytest.raises(InputError, match=r"holds no times.*data\.tau"):
        locsymp.read(saved(xyz()))
    data = load_dataset(saved(xyz(width=6)), tau=60)
    assert data.positions_only and "data.state=[x,y,z,4,5,6]" in data.notes[0]
    assert not load_dataset(saved(xyz(width=6)), tau=60, state=["x", "y", "z", 4, 5, 6]).positions_only


def test_settings_name_the_columns_of_one_atom(saved):
    data = load_dataset(saved(lammps()), state=["x", "y", "vx", "vy"], tau=0.5)
    assert data.names == ("x_1", "y_1", "x_2", "y_2", "vx_1", "vy_1", "vx_2", "vy_2")
    assert (data.vectors[-1], data.train.steps[0]) == ((6, 7), 0.5)


def test_a_comment_gives_no_names(saved):
    text = "CCSDS_OEM_VERS = 2.0\nCOMMENT by hand\n" + "".join(
        f"2031-03-04T08:0{i}:00 {i} 1\n" for i in range(4)
    )
    assert locsymp.read(saved(text))[0].names == ("y1", "y2")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (sp3(bodies=BODIES * (np.arange(5) != 2)[:, None]), "2 rows with missing values: line 15, line 17"),
        (lammps().rsplit("\n", 2)[0], "1 row with missing values: line 54"),
        (xyz("time {}")[:-8], "1 row with missing values: line 19"),
        (oem("AA", ("EME2000", "ITRF")), "differ in REF_FRAME"),
        (tfs(("BPM1", "BPM2")), "at 2 places"),
    ],
    ids=range(5),
)
def test_what_is_lost_or_doubtful_is_named(saved, content, message):
    with pytest.warns(TrustWarning, match=message):
        locsymp.read(saved(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xyz() + "1\n\nLJ 1 2 3\n", "Line 21 .* the same 2 atoms"),
        (lammps() + lammps("x y z fx fy fz"), "the same columns"),
        (lammps().replace(str(BODIES[0, 2, 0]), "1.x"), "line 32 holds '1.x'"),
        (horizons().replace("\n X =", "\n ").replace("=", "").replace("  A.D.", " = A.D."), "VEC_LABELS"),
        ("MODEL 1\nATOM      1  N   ALA A   1      11.104   6.134  -6.504\n" * 9, "PDB"),
    ],
    ids=range(5),
)
def test_what_is_not_understood_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        locsymp.read(saved(content), tau=1)


@pytest.mark.parametrize(
    ("name", "shape", "step", "first"),
    [
        ("GMAT_Report.txt", (1, 951, 6), 60, 6771),
        ("horizons_multiline.txt", (1, 4, 6), 120, -0.1793111147418941),
        ("igs19362.sp3c", (32, 96, 3), 900, 9950.635414),
        ("trajectory.xyz", (1, 10_000, 9), 0.001, 0.539134),
    ],
)
def test_real_files(reference_data, name, shape, step, first):
    found = locsymp.read(reference_data / "formats" / name)
    assert (len(found), *found[0].states.shape) == shape
    assert (np.diff(found[0].times)[0], found[0].states[0, 0]) == pytest.approx((step, first))


def test_a_real_orbit_has_velocities_in_the_units_of_its_positions(reference_data):
    (found,) = locsymp.read(reference_data / "formats" / "ilrsa.orb.lageos2.160319.v35.sp3")
    np.testing.assert_allclose(found.states, np.load(reference_data / "outside" / "lageos2_2016.npy"))
