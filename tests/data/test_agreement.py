"""Several files must agree in units, frame and centre."""

import h5py
import numpy as np
import pytest

import locsymp
from locsymp import InputError, TrustWarning

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "".join(f"{i}.5,{i},1\n" for i in range(4))
OEM = "CCSDS_OEM_VERS = 2.0\nMETA_START\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nMETA_STOP\n" + "".join(
    f"2031-03-04T08:0{i}:00 {i} 2 3 4 5 6\n" for i in range(4)
)
HORIZONS = (
    "Center body name: Sun (10)  {source: DE441}\nOutput units    : KM-S\nReference frame : ICRF\n"
    "JDTDB, Date, X, VX,\n$$SOE\n"
    + "".join(f"245775{i}.5, A.D. 2017, {i}, 1,\n" for i in range(4))
    + "$$EOE\n"
)
SP3 = "#cP2016 12 31 23 58  0.00000000       4 ORBIT IGS14\n## 1929\n" + "".join(
    f"*  2031  3  4  0 {i:2}  0.00000000\nPG01" + f"{i + 1:14.6f}" * 4 + "\n" for i in range(4)
)
BOX = "ITEM: BOX BOUNDS pp pp pp\n" + "0 20\n" * 3
LAMMPS = "ITEM: UNITS\nreal\n" + "".join(
    f"ITEM: TIMESTEP\n{i}\n{BOX}ITEM: ATOMS id x vx\n1 {i} 1\n" for i in range(4)
)
STK = "stk.v.12.0\nCentralBody Earth\nCoordinateSystem J2000\nEphemerisTimePosVel\n" + ROWS.replace(",", " ")


@pytest.mark.parametrize(
    ("text", "old", "new", "what"),
    [
        (OEM, "EME2000", "ITRF2000", "frame"),
        (OEM, "EARTH", "MOON", "centre"),
        (HORIZONS, "KM-S", "KM-D", "units"),
        (HORIZONS, "ICRF", "Ecliptic of J2000.0", "frame"),
        (HORIZONS, "Sun", "Earth", "centre"),
        (SP3, "IGS14", "J2000", "frame"),
        (LAMMPS, "real", "metal", "units"),
        (STK, "J2000", "Fixed", "frame"),
        ("t,x (m),v\n" + ROWS, "(m)", "[ft]", "unit"),
        ("t,x,v\ns,mm,m/s\n" + ROWS, "mm", "cm", "unit"),
        ("t,x / rad,v\n" + ROWS, "rad", "deg", "unit"),
        ("t (s),x,v\n" + ROWS, "(s)", "(frames)", "unit of time"),
    ],
    ids=range(12),
)
def test_files_that_differ_are_refused_with_the_cause(files, text, old, new, what):
    assert len(locsymp.read(files(text, text))) == 2
    with pytest.raises(
        InputError, match=f"a and b differ in the {what}.*{old.strip('()')}.* and {new.strip('()[]')}"
    ):
        locsymp.read(files(text, text.replace(old, new)))


def test_numbers_of_columns_do_not_hide_their_units_or_frames(files):
    with pytest.raises(InputError, match="m and cm"):
        locsymp.read(files("t,x (m),v\n" + ROWS, "t,q (cm),p\n" + ROWS), state=[1, 2])
    reports = [f"S.ElapsedSecs,S.{frame}.X,S.{frame}.VX\n{ROWS}" for frame in ("EarthFixed", "EarthICRF")]
    with pytest.raises(InputError, match="frame: EarthFixed and EarthICRF"):
        locsymp.read(files(*reports), state=[1, 2])


def test_spelling_and_the_source_of_an_ephemeris_do_not_count(files):
    assert len(locsymp.read(files("t (s),x (m),v (m/s)\n" + ROWS, "t [sec],x,v [m s-1]\n" + ROWS))) == 2
    assert len(locsymp.read(files(HORIZONS, HORIZONS.replace("DE441", "DE431")))) == 2
    assert len(locsymp.read(files(OEM, OEM.replace("EARTH", "Earth")))) == 2


def test_units_of_time_are_converted(files):
    first, second = locsymp.read(files("t (s),x,v\n" + ROWS, "t (min),x,v\n" + ROWS))
    np.testing.assert_array_equal(second.times, 60 * first.times)


def test_parts_of_one_file_that_differ_are_named(files):
    with pytest.warns(TrustWarning, match="differ in Center body name"):
        locsymp.read(files(HORIZONS + HORIZONS.replace("Sun", "Earth")))


def test_attributes_state_units(tmp_path):
    for unit in ("m", "km"):
        with h5py.File(tmp_path / unit, "w") as file:
            file["t"], file["x"] = np.arange(4.0), np.ones(4)
            file["x"].attrs["units"] = unit
    with pytest.raises(InputError, match="km and m"):
        locsymp.read(tmp_path / "*m")


def test_bodies_in_separate_files_make_one_system_in_one_frame(files):
    (found,) = locsymp.read(files(HORIZONS, HORIZONS), bodies="together")
    assert found.names == ("X_1", "X_2", "VX_1", "VX_2")
    with pytest.raises(InputError, match="centre"):
        locsymp.read(files(HORIZONS, HORIZONS.replace("Sun", "Earth")), bodies="together")
