import html
import re
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings, strategies

import locsymp
from locsymp.cli.main import main
from locsymp.data.arrays import dataset_from_arrays
from locsymp.evaluation.relevance import data_warnings
from locsymp.evaluation.rotation import profile
from locsymp.evaluation.section import planes
from locsymp.reporting import law
from locsymp.reporting.drift import drift
from locsymp.reporting.notation import Rounded
from tests.models import laws
from tests.models.plans import pendulum

TURNS = np.arange(200)


@pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")
def test_a_long_law_is_broken_between_terms_and_still_says_the_same():
    rate = " + ".join(f"{{{(-1) ** i * (1 + i / 4)}}} * x^{i} / sqrt(1 + y)" for i in range(30)) + " - 1"
    model = laws.law({"x": rate, "y": "0"})
    _, *lines, last = law.as_text(law.statement(model)).partition("# It conserves")[0].splitlines()
    assert last == "dy/dt = 0" and max(map(len, lines)) <= law.LINE
    said = sympy.sympify("".join(lines).removeprefix("dx/dt = "))
    assert float(said.subs({"x": 0.9, "y": 2})) == pytest.approx(model.vector_field([0.9, 2])[0])


def test_a_law_is_stated_with_its_verdict_errors_lagrangian_and_constants():
    model = pendulum()
    model.metrics["law"] = "ambiguous"
    assert law.as_text(law.statement(model)).splitlines() == [
        "# The law (ambiguous)",
        "dx/dt = v",
        "dv/dt = -(4.00 ± 0.08)*sin(x) - (0.1000 ± 0.0010)*v",
        "# Its Lagrangian",
        "L = 0.5*v**2 + (4.00 ± 0.08)*cos(x)",
        "# Its constants",
        "g = 4.00 ± 0.08",
        "c = 0.1000 ± 0.0010",
    ]


def test_an_invariant_is_not_named_as_a_variable_is():
    assert list(law.statement(laws.law({"I1": "I2", "I2": "-I1"})).invariants) == ["K1"]


def test_coupled_equations_are_left_unsolved_and_inner_numbers_have_errors():
    assert "du/dt + 0.5*cos(a - b)*dv/dt" in law.as_text(law.statement(laws.arms()))
    text = law.as_text(law.statement(laws.law({"x": "v", "v": "exp(-k * x)"}, 0.01, k=5.0)))
    assert "dv/dt = exp(-(5.01 ± 0.05)*x)" in text


@settings(deadline=None, derandomize=True)
@given(strategies.floats(-1e30, 1e30), strategies.floats(1e-7, 1e3))
def test_a_number_has_just_the_digits_that_count(value, share):
    assume(abs(value) > 1e-30)
    shown, error = Rounded.of(value, share * abs(value)), share * abs(value)
    assert float(f"{shown.value}e{shown.exponent}") == pytest.approx(value, abs=error / 5)
    assert float(f"{shown.error}e{shown.exponent}") == pytest.approx(error, rel=0.2, abs=0)
    assert 3 <= int(shown.error.replace(".", "")) <= 30


def test_the_drift_of_an_invariant_is_relative_to_its_terms():
    states = np.array([[1.0, 1.0], [1.0, 1.2]])
    assert drift(sympy.sympify("x - y"), ("x", "y"), states, states[0]) == pytest.approx([0, 0.1])


def test_a_run_shows_its_law_and_so_does_its_finished_folder(tmp_path, capsys):
    t = 0.1 * np.arange(200)
    rows, file = np.column_stack([t, np.cos(2 * t), -2 * np.sin(2 * t)]), tmp_path / "spring.csv"
    np.savetxt(file, rows, delimiter=",", header="t,<b>x,[red]v", comments="")
    words = ["train", "system=file", f"data.path={file}", "model=law", f"hydra.run.dir={tmp_path / 'run'}"]
    for _ in range(2):
        assert main([*words, "trainer.threads=1", "logger=none"]) == 0
        printed, page = capsys.readouterr().out, (tmp_path / "run" / "report.html").read_text("utf-8")
        assert "<b>" not in page and "law, 1 parameter\n" in printed
        assert "d'[red]v'/dt = -4*'<b>x'" in printed and "It conserves:" in printed
        assert "<mtext>&#39;&lt;b&gt;x&#39;</mtext>" in page and 'alt="invariants"' in page
        for text in printed, html.unescape(re.sub("<.*?>", " ", page)):
            assert "every step keeps" in text and "leave unexplained" in text
        (tmp_path / "run" / "report.html").unlink()


def test_rotation_numbers_about_a_skewed_centre():
    radii = np.linspace(1, 2, 5)
    numbers = 0.27 + 0.01 * radii**2
    circles = radii[:, None] * np.exp(-2j * np.pi * numbers[:, None] * TURNS)
    orbits = list(np.stack([circles.real, circles.imag], axis=-1) @ [[1, 50], [0, 20]] + [7, -300])
    chaos = np.random.default_rng(0).normal(size=(200, 2)) * [2, 100] + [7, -300]
    found = profile([chaos, *orbits[::-1]], [chaos, chaos, *orbits[-2::-1]], None)
    assert found.direction == "clockwise"
    np.testing.assert_allclose(found.numbers, [numbers, [*numbers[:-1], np.nan]], atol=1e-6)
    np.testing.assert_allclose(found.radii[0], radii, rtol=1e-2)
    assert profile([chaos] * 5, [chaos] * 5, None) is None


def test_rotation_numbers_of_a_wrapped_angle_pass_half_a_turn():
    numbers = np.array([0.37, 0.46, 0.57, 0.71])
    orbits = [np.column_stack([360 * each * TURNS % 360, 0 * TURNS + each]) for each in numbers]
    found = profile(orbits, orbits, 360)
    np.testing.assert_allclose([found.radii[0], found.numbers[1]], [numbers, numbers])


@pytest.mark.parametrize(
    ("order", "expected"), [([0, 1, 2, 3], [(0, 1), (2, 3)]), ([0, 2, 1, 3], [(0, 2), (1, 3)])]
)
def test_the_planes_are_those_that_the_states_turn_in(order, expected):
    states = np.column_stack([wave(tune * TURNS) for tune in (1.7, 1.9) for wave in (np.cos, np.sin)])
    assert planes(dataset_from_arrays(states[:, order], TURNS)) == expected


@pytest.mark.parametrize(("name", "count"), [("map", 0), ("law", 1)])
def test_only_a_map_is_spared_the_warning_of_miscounted_turns(name, count):
    data = dataset_from_arrays(np.column_stack([3.0 * TURNS % (2 * np.pi), np.sin(TURNS)]), TURNS, angles=[0])
    model = SimpleNamespace(network=SimpleNamespace(name=name), keeps="volume")
    assert ["half a turn" in each for each in data_warnings(data, model)] == [True] * count


def test_fit_gives_no_such_warning_for_a_map():
    theta, p, rows = np.linspace(0, 6, 12), np.linspace(2, 4, 12), []
    for _ in range(20):
        rows.append(np.column_stack([theta % (2 * np.pi), p]))
        p = p + 0.3 * np.sin(theta)
        theta = theta + p
    with warnings.catch_warnings(action="error", category=locsymp.TrustWarning):
        model = locsymp.fit(list(np.swapaxes(rows, 0, 1)), tau=1, angles=[0], model="map", threads=1)
    assert model.metrics["val_loss"] < 1e-16


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        (0.3 * TURNS % (2 * np.pi), "radians"),
        (137.5 * TURNS % 360 - 180, "degrees"),
        (3.1 * np.sin(0.3 * TURNS), None),
        (2.9 * np.sin(3 * TURNS), None),
        (0.3 * TURNS % 5.0 + 3, None),
    ],
)
def test_an_undeclared_angle_that_wraps_gets_a_hint(values, unit):
    data = dataset_from_arrays(np.column_stack([values, np.cos(0.1 * TURNS)]), TURNS, outliers="keep")
    assert [f"{unit} that wraps" in each for each in data.warnings] == [True] * bool(unit)
