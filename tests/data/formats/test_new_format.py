"""A field's text format is one function, and one line in `FORMATS`."""

from dataclasses import replace

import pytest

import locsymp
from locsymp import InputError
from locsymp.data.files import load_dataset
from locsymp.data.formats.fields import FORMATS
from locsymp.data.formats.fields.records import moving

LOG = "BUOYLOG frame=harbour\n" + "".join(
    f"FIX {buoy} {10 * i} {i}.5 {buoy} 0.1 0\nBATTERY 12.5\n" for i in range(5) for buoy in (1, 2)
)


def buoy_log(text):
    table = text.table(text.matching("FIX "), ["tag", "buoy", "t", "x", "y", "u", "v"])
    table = replace(table, stated={"frame": text.line(0).partition("=")[2]})
    return moving(table, ["x", "y"], ["u", "v"], time=2, group=1, bodies="separate", noun="buoy")


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FORMATS, "a buoy's log", (rb"\ABUOYLOG ", buoy_log))


def test_it_is_read_without_settings(files):
    _, second = locsymp.read(files(LOG))
    assert second.times.tolist() == [0, 10, 20, 30, 40]
    assert (second.names, second.states[1].tolist()) == (("x", "y", "u", "v"), [1.5, 2, 0.1, 0])
    assert load_dataset(files(LOG)).vectors == ((0, 1), (2, 3))


def test_settings_and_checks_come_with_it(files):
    assert load_dataset(files(LOG), bodies="together").n == 8
    with pytest.raises(InputError, match=r"line 6 holds '1\.x'"):
        locsymp.read(files(LOG.replace("1.5", "1.x")))
    with pytest.raises(InputError, match="frame: harbour and chart"):
        locsymp.read(files(LOG, LOG.replace("harbour", "chart")))
