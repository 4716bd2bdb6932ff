import base64
import html
import re
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageColor

from locsymp.evaluation import evaluate
from locsymp.reporting import style
from locsymp.reporting.meanings import meaning
from locsymp.reporting.portraits import crossings
from locsymp.reporting.report import write_report
from tests.systems.support import ClosedForm, prepare

pytestmark = pytest.mark.filterwarnings("error")

EPOCHS = np.array([1, 10, 100, 1000, 10_000])
HISTORY = {"epoch": EPOCHS, "train_loss": 1 / EPOCHS, "val_loss": 2 / EPOCHS}
SHORT = "evaluation.steps=30", "data.N=20", "data.M=8"


class Undriven(ClosedForm):
    noise = None

    def follow(self, start, steps, **_drive):
        return super().follow(start, steps)


def drifting(growth):
    return Undriven(lambda start, time: start * np.exp(growth * time))


def report(folder, name, growth=0.01, history=HISTORY, as_file=False, names=None, **remarks):
    config, system, data = prepare(f"system={name}", *SHORT)
    data = replace(data, names=names or data.names)
    evaluation = evaluate(drifting(growth), data, None if as_file else system, config)
    images = write_report(folder, evaluation, history, {"val_loss": 2e-4}, config, **remarks)
    return evaluation, images, (folder / "report.html").read_text(encoding="utf-8")


def shows(image, colour):
    pixels = np.asarray(Image.open(image), dtype=int)
    return (np.abs(pixels - ImageColor.getrgb(colour)).max(axis=-1) < 10).sum() > 20


@pytest.mark.parametrize(
    ("name", "as_file", "figures"),
    [
        ("rigid_body", False, ["orbits"]),
        ("rigid_body_whole", False, ["orbits", "samples"]),
        ("charged_particle", False, ["orbits", "variables"]),
        ("advection", False, ["wave"]),
        ("abc_flow", False, ["poincare_section"]),
        ("pendulum", True, ["held_out"]),
        ("rigid_body_whole", True, ["held_out"]),
    ],
)
@pytest.mark.parametrize("growth", [0.01, 2000])
def test_the_page_holds_every_figure_metric_and_warning(tmp_path, name, as_file, figures, growth):
    evaluation, images, page = report(tmp_path, name, growth, as_file=as_file)
    assert list(images) == ["errors", *figures]
    sources = re.findall(r'src="data:image/png;base64,([^"]*)"', page)
    assert [base64.b64decode(source) for source in sources] == [path.read_bytes() for path in images.values()]
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert shows(images["errors"], style.BLUE)
    assert all(meaning(metric) and f"<td>{metric}</td>" in page for metric in evaluation.metrics)
    assert page.count('role="alert"') == len(evaluation.warnings) >= (growth > 1)


@pytest.mark.parametrize("as_file", [False, True])
def test_the_users_text_stays_text(tmp_path, as_file):
    names = ("<script>alert(1)</script>", "_$\\nosuch{$ 角")
    _, _, page = report(tmp_path, "pendulum", as_file=as_file, names=names, notes=["<b>"], warnings=["<i>"])
    assert not re.search("<(script|b|i)>", page)
    assert all(text in html.unescape(page) for text in (*names, "<b>", "<i>"))


@pytest.mark.parametrize("losses", [[], [0.0], [1e-3], [np.nan, np.inf], [1e300, 1e-300]])
def test_any_history_can_be_drawn(tmp_path, losses):
    history = {"epoch": EPOCHS[: len(losses)], "train_loss": np.array(losses), "val_loss": np.array(losses)}
    _, images, _ = report(tmp_path, "advection", history=history)
    assert shows(images["errors"], style.INK)


def test_a_figure_depends_on_no_earlier_figure_and_no_matplotlibrc(tmp_path, monkeypatch):
    monkeypatch.setattr(style, "_spare", {})
    fresh = [path.read_bytes() for path in report(tmp_path, "rigid_body")[1].values()]
    report(tmp_path, "rigid_body", growth=2000)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert [path.read_bytes() for path in report(tmp_path, "rigid_body")[1].values()] == fresh
        assert matplotlib.rcParams["font.size"] == 30


@pytest.mark.parametrize("direction", [1, -1])
def test_a_straight_orbit_crosses_the_section_once_a_turn(direction):
    z = direction * np.arange(0.3, 20, 0.7)
    levels = direction * 2 * np.pi * np.arange(1, 4)
    found = crossings(np.column_stack([0.1 * z, 1 + 0.4 * z, z]))
    np.testing.assert_allclose(found, np.column_stack([0.1 * levels, 1 + 0.4 * levels]) % (2 * np.pi))


def test_reporting_imports_neither_torch_nor_pyplot():
    code = "import sys, locsymp.reporting.report; print({'torch', 'matplotlib.pyplot'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
