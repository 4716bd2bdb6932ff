"""Elapsed time across leap seconds, and in the calendars of climate models."""

import h5py
import numpy as np
import pytest

import locsymp
from locsymp import InputError
from locsymp.data.arrays import dataset_from_arrays
from locsymp.data.description import describe
from locsymp.data.files import read_recording
from locsymp.data.options import Options

pytestmark = pytest.mark.filterwarnings("error")

ACROSS = [(2016, 12, 31, 23, 58, 0), (2016, 12, 31, 23, 59, 0), (2017, 1, 1, 0, 0, 0), (2017, 1, 1, 0, 1, 0)]
THROUGH = [*((2016, 12, 31, 23, 59, second) for second in (58, 59, 60)), (2017, 1, 1, 0, 0, 0)]
ISO = "{}-{:02}-{:02}T{:02}:{:02}:{:02}"


def oem(system, stamps, form=ISO):
    head = f"CCSDS_OEM_VERS = 2.0\nMETA_START\nTIME_SYSTEM = {system}\nMETA_STOP\n"
    return head + "".join(f"{form.format(*each)} {i} 2 3 4 5 6\n" for i, each in enumerate(stamps))


def sp3(system, stamps, burn=None):
    text = f"#cP2016 12 31 23 58  0.00000000       4 ORBIT IGS14\n## 1929\n%c G  cc {system} ccc\n"
    for i, stamp in enumerate(stamps):
        text += "*  {} {:2} {:2} {:2} {:2} {:2}.00000000\n".format(*stamp)
        for satellite in (1, 2):
            line = f"PG0{satellite}" + f"{i + satellite:14.6f}" * 4
            text += line + ("M".rjust(19) if (satellite, i) == burn else "") + "\n"
    return text


def table(header, form, stamps):
    return f"{header},x,y\n" + "".join(f"{form.format(*each)},{i}.5,1\n" for i, each in enumerate(stamps))


def gmat(clock, stamps):
    return f"S.{clock},S.E.X,S.E.VX\n" + "".join(f"{each},{i},1\n" for i, each in enumerate(stamps))


def horizons(clock):
    rows = "".join(f"{2457754.5 + i / 1440:.9f}, A.D. 2017, {i}, 1,\n" for i in range(-2, 2))
    return f"Output units : KM-S\n{clock}, Date, X, VX,\n$$SOE\n{rows}$$EOE\n"


def gregorian(stamps):
    return [f"{d:02} {'Dec' if m > 1 else 'Jan'} {y} {h:02}:{n:02}:{s:02}.000" for y, m, d, h, n, s in stamps]


JULIAN = [27754.5 + i / 1440 for i in range(-2, 2)]
UTC = {
    "OEM": lambda stamps: oem("UTC", stamps),
    "SP3": lambda stamps: sp3("UTC", stamps),
    "GLONASS": lambda stamps: sp3("GLO", stamps),
    "GMAT": lambda stamps: gmat("UTCGregorian", gregorian(stamps)),
    "zone": lambda stamps: table("time", ISO + "Z", stamps),
    "zone in words": lambda stamps: table("time", ISO + " UTC", stamps),
    "name": lambda stamps: table("time (UTC)", ISO, stamps),
    "parts": lambda stamps: table("year,month,day,hour (UTC),minute,second", "{}," * 5 + "{}", stamps),
}


def steps(names, **options):
    return np.diff(locsymp.read(names, **options)[0].times).round(3).tolist()


@pytest.mark.parametrize("name", UTC)
def test_utc_has_its_leap_second(files, name):
    assert steps(files(UTC[name](ACROSS))) == [60, 61, 60]
    assert steps(files(UTC[name](THROUGH))) == [1, 1, 1]
    assert steps(files(UTC[name](THROUGH[2:]))) == [1]


def test_other_forms_of_utc_have_it_too(files):
    assert steps(files(table("date,UTC", ISO.replace("T", ","), ACROSS))) == [60, 61, 60]
    assert steps(files(gmat("UTCModJulian", JULIAN))) == steps(files(horizons("JDUT"))) == [60, 61, 60]


def test_a_leap_second_shows_that_a_clock_is_utc(files):
    assert steps(files(table("time", ISO, THROUGH))) == [1, 1, 1]
    local = ["00:59:59", "00:59:60", "01:00:00"]
    assert steps(files(table("time", "2017-01-01T{}+01:00", zip(local)))) == [1, 1]


@pytest.mark.parametrize(
    "text",
    [
        *(oem("TAI", ACROSS, ISO + "Z"), sp3("GPS", ACROSS), table("time", ISO, ACROSS), horizons("JDTDB")),
        *(gmat("TAIGregorian", gregorian(ACROSS)), gmat("A1ModJulian", JULIAN)),
        table("time", ISO, [(2016, 12, 31, 23, 57, 60), *ACROSS[1:]]),  # merely rounded up
    ],
    ids=range(7),
)
def test_other_clocks_have_none(files, text):
    assert steps(files(text)) == [60, 60, 60]


def test_each_segment_has_its_own_time_system(files):
    found = locsymp.read(files(oem("TAI", ACROSS) + oem("UTC", ACROSS)))
    assert [np.ptp(each.times) for each in found] == [180, 181]


def test_files_and_windows_count_the_leap_second_between_them(files):
    names = files(oem("UTC", ACROSS[:2]), oem("UTC", ACROSS[2:]))
    assert locsymp.read(names, period=7)[1].times.tolist() == [121, 181]
    with pytest.warns(locsymp.TrustWarning, match="2 rows outside"):
        assert steps(files(oem("UTC", ACROSS)), windows=["2017-01-01T00:00", "2017-01-01T00:01"]) == [60]
    with pytest.raises(InputError, match="time system: UTC and TAI"):
        locsymp.read(files(oem("UTC", ACROSS), oem("TAI", ACROSS)), period=7)


@pytest.mark.parametrize("form", ["{}0000-{:03}T{}", "{}0000-00-{:02}T{}"])
def test_mission_elapsed_time(files, form):
    stamps = [("-", 0, "12:00:00"), ("", 0, "00:00:00"), ("", 0, "12:00:00.0"), ("", 1, "00:00:00")]
    assert locsymp.read(files(oem("MET", stamps, form)))[0].times.tolist() == [-43200, 0, 43200, 86400]


def test_a_manoeuvre_ends_a_trajectory(files):
    names = files(sp3("GPS", ACROSS, burn=(1, 2)))
    assert sorted(each.states[:, 0].tolist() for each in locsymp.read(names)) == [
        [1, 2],
        [2, 3, 4, 5],
        [3, 4],
    ]
    assert [each.states.shape for each in locsymp.read(names, bodies="together")] == [(2, 6), (2, 6)]


@pytest.fixture(params=["time", ""], ids=["named axes", "bare arrays"])
def cf(request, tmp_path):
    def cf(name, units, calendar, times=(0, 1, 2), **more):
        with h5py.File(tmp_path / name, "w") as file:
            for key, values in (("time", times), ("x", np.arange(len(times)) + 0.5)):
                file[key] = values
                file[key].dims[0].label = request.param
            file["time"].attrs.update(units=units, calendar=calendar, **more)
        return tmp_path / name

    return cf


@pytest.mark.parametrize(
    ("calendar", "year", "days"),
    [
        *(("standard", 2000, 60), ("gregorian", 1500, 60), ("proleptic_gregorian", 1500, 59)),
        *(("noleap", 2000, 59), ("365_day", 0, 59), ("all_leap", 2001, 60), ("366_day", 2001, 60)),
        *(("360_day", 2001, 60), ("julian", 1900, 60), ("tai", 2001, 59), ("standard", 9000, 59)),
    ],
)
def test_files_share_a_phase_in_every_calendar(cf, calendar, year, days):
    first = cf("a", f"hours since {year:04}-01-01", calendar)
    second = cf("b", f"minutes since {year:04}-03-01 06:00", calendar, [30, 90])
    found = locsymp.read([first, second], period=86400)
    assert found[1].times.tolist() == [86400 * days + 3600 * hours for hours in (6.5, 7.5)]


def test_dates_are_those_of_the_calendar(cf):
    path = cf("a", "days since 2001-02-29", "360_day", [0, 1, 2, 3])
    with pytest.warns(locsymp.TrustWarning, match="2 rows outside"):
        assert locsymp.read(path, windows=["2001-02-30", "2001-03-01"])[0].times.tolist() == [86400, 172800]
    assert "from 2001-02-29T00:00:00 360_day" in describe(read_recording(path, Options.of()))
    assert steps(cf("a", "months since 2001-01-01", "360_day")) == [30 * 86400] * 2
    with pytest.raises(InputError, match="360_day and noleap"):
        locsymp.read([path, cf("b", "days since 2001-01-01", "noleap")], period=86400)


def test_cf_says_whether_its_numbers_count_leap_seconds(cf):
    units = "seconds since 2016-12-31 23:59:00"
    assert steps(cf("a", units, "standard", [0, 60])) == [60]
    assert steps(cf("a", units, "standard", [0, 60], units_metadata="leap_seconds: utc")) == [61]
    paths = cf("a", units, "utc", [0, 61]), cf("b", units, "utc", [121, 181])
    assert [each.times.tolist() for each in locsymp.read(paths, period=7)] == [[0, 61], [121, 181]]


def test_xarray_keeps_the_phase_of_its_calendar():
    xarray = pytest.importorskip("xarray")

    days = xarray.date_range("2000-02-25", periods=8, calendar="noleap", use_cftime=True)
    whole = xarray.Dataset({"x": ("time", np.arange(8.0)), "y": ("time", np.ones(8))}, {"time": days})
    data = dataset_from_arrays([whole.isel(time=slice(4)), whole.isel(time=slice(4, 8))], period=1e6)
    np.testing.assert_array_equal(data.train.times, 86400 * data.train.starts[:, 0])
