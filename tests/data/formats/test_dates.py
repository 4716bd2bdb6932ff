from datetime import datetime, timedelta

import pytest

import locsymp
from locsymp import InputError

pytestmark = pytest.mark.filterwarnings("error")

SPELLINGS = [
    *("%d %b %Y %H:%M:%S.000", "%d %B %Y, %H:%M", "%d-%b-%y %H:%M:%S", "%d%b%Y:%H:%M:%S", "%Y-%b-%d %H:%M"),
    *("%b %d %Y %I:%M:%S %p", "%B %d, %Y %H:%M", "%a %b %d %H:%M:%S %Y", "%a, %d %b %Y %H:%M:%S +0100"),
    *("%Y-%m-%d %H:%M:%S UTC", "%Y/%m/%d %H:%M", "%Y-%m-%d_%H-%M-%S", "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M%S"),
    *("%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%jT%H:%M:%S", "%Y:%j:%H:%M:%S"),
]


@pytest.fixture
def read(tmp_path):
    def read(header, spelling, step=300, start=datetime(2031, 12, 31, 23, 50), separator=" ", **options):
        stamps = [(start + timedelta(seconds=step * i)).strftime(spelling) for i in range(6)]
        rows = [separator.join([stamp, f"{i}.5", f"-{i}"]) for i, stamp in enumerate(stamps)]
        (tmp_path / "data").write_text("\n".join([header, *rows]), encoding="utf-8")
        (found,) = locsymp.read(tmp_path / "data", **options)
        assert found.times.tolist() == [step * i for i in range(6)]
        assert found.states.tolist() == [[i + 0.5, -i] for i in range(6)]
        return found.names

    return read


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("separator", [" ", "   ", ",", "\t"])
def test_every_spelling_between_any_separators_across_new_year(read, spelling, separator):
    header = separator.join(["time", "x", "y"])
    assert read(header, spelling, separator=separator) == ("x", "y")
    assert read(header, spelling, 90_000, separator=separator) == ("x", "y")


@pytest.mark.parametrize(
    ("header", "spelling", "separator"),
    [
        ("date time x y", "%Y-%m-%d %H:%M:%S", " "),
        ("Date Time x y", "%d %b %Y %I:%M %p", " "),
        ("Datum;Uhrzeit;x;y", "%d.%m.%Y;%H:%M:%S", ";"),
        ("date,time,x,y", "%Y%m%d,%H:%M", ","),
        ("year,month,day,hour,minute,x,y", "%Y,%m,%d,%H,%M", ","),
        ("#YYYY MM DD hh mm x y", "%Y %m %d %H %M", " "),
        ("year doy time x y", "%Y %j %H:%M", " "),
        ("", "%Y %m %d %H %M %S", " "),
    ],
)
@pytest.mark.parametrize("step", [300, 90_000])
def test_a_date_in_several_columns(read, header, spelling, separator, step):
    assert read(header, spelling, step, separator=separator) == (("x", "y") if header else ("y1", "y2"))


def test_variables_that_are_only_named_like_parts_of_a_date(tmp_path):
    (tmp_path / "a.csv").write_text(
        "year,day,min\n" + "".join(f"{2000 + i},-{i}.5,{i}.5\n" for i in range(4))
    )
    assert locsymp.read(tmp_path / "a.csv", time="year")[0].names == ("day", "min")


def test_a_clock_alone_runs_through_midnight(read):
    read("time x y", "%H:%M:%S")


def test_days_alone(read):
    read("date x y", "%d %b %Y", 86400)
    read("date,x,y", "%Y%m%d", 86400, separator=",")
    read("Datum x y", "%d. Dezember %Y", 86400, datetime(2031, 12, 1))


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_running_through_midnight_settles_day_and_month(read, spelling):
    read("time x y", spelling, start=datetime(2031, 3, 4, 23, 50))
    with pytest.raises(InputError, match="day or the month first"):
        read("time x y", spelling, 86400, datetime(2031, 3, 4))


@pytest.mark.parametrize(
    ("header", "spelling"), [("time x y", "%b %d %H:%M:%S"), ("year month day x y", "%Y %b-ish %d")]
)
def test_a_date_that_is_not_whole_is_refused(read, header, spelling):
    with pytest.raises(InputError, match="cannot be used"):
        read(header, spelling)
