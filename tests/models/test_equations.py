import numpy as np
import pytest
import sympy
import torch

from locsymp import InputError
from locsymp.data.scaling import Scaling
from locsymp.formulas.formula import ZERO, Values, variable, weight
from locsymp.formulas.plan import Plan
from locsymp.models.composition import Law
from locsymp.models.drive import Drive
from locsymp.models.equations import is_open, parsed
from locsymp.models.model import Model
from tests.models.plans import composition, forced, oscillator, shear


def assert_same(found, expected):
    found, expected = (sympy.sympify(each).as_coefficients_dict() for each in (found, expected))
    assert found.keys() == expected.keys()
    assert all(abs(found[term] - expected[term]) < 1e-13 for term in found)


def test_offsets_and_scales_leave_no_trace_and_inputs_and_time_are_named():
    equations = oscillator(drive=Drive(forced().inputs, 4 * np.pi)).equations()
    assert list(equations) == ["x", "v"]
    assert_same(equations["x"], "v")
    assert_same(equations["v"], "force - x + sin(t / 2)")


def test_vectors_and_degrees_are_in_the_users_units():
    scaling = Scaling(np.array([7.0, -3, 0, 0]), np.array([5, 5, 180 / np.pi, 2]), 4.0)
    x, y = variable(0) * 5 + 7, variable(1) * 5 - 3
    rates = ZERO, ZERO, weight(0) * x * (x**2 + y**2) ** -1.5, weight(1) * variable(2).of("sin") + weight(2)
    network = Law(4, Plan((shear(2, rates[2]), shear(3, rates[3])), [(0, 1.0), (1, 1.0)], rates=rates))
    network.theta.data = torch.tensor([0.3, -6, 0], dtype=torch.float64)
    model = Model(network, scaling, 0.1, ["x (km)", "y", "tilt", "w"], angles={2: 360})
    equations, state = model.equations(), [6.0, 1.0, 30.0, 0.5]
    at = dict(zip(map(sympy.Symbol, model.names), state, strict=True))
    assert [float(each.subs(at)) for each in equations.values()] == pytest.approx(model.vector_field(state))
    assert float(equations["w"].subs(at)) == pytest.approx(-3 * 0.5)
    assert str(equations["tilt"]).endswith("*x (km)/(x (km)**2 + y**2)**(3/2)")


def test_without_a_law_there_are_no_equations():
    assert composition("generating").equations() is None


def test_terms_are_read_as_mathematics():
    term = parsed("+2 * 'x (m)'^-1.5 / (1 + y) - Sin(pi * y)", {"x (m)": variable(0), "y": variable(1)})
    assert Values(np, [4.0, 0.5])(term) == pytest.approx(2 / 8 / 1.5 - 1)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("q (m^2)", "'q (m^2)'"),
        ("q (m^2)", "q (m^2)"),
        ("q [m]", "q"),
        ("ϕ", "ϕ"),
        ("ϕ", "φ"),
        ("θ̇", "θ̇"),
        ("lambda", "lambda"),
        ("x'", '"x\'"'),
        ("e", "e"),
        ("sin", "sin"),
        ("_0_", "_0_"),
    ],
)
def test_any_name_can_be_written(name, written):
    term = parsed(f"1e1 * {written}^2 + ln(Abs({written}))", {name: variable(0)})
    assert Values(np, [-3.0])(term) == pytest.approx(90 + np.log(3))


def test_other_names_are_constants_and_dots_leave_the_rest_open():
    names, text = [], "-k * x^n + ... - pi"
    rate = parsed(text, {"x": variable(0)}, lambda name: names.append(name) or weight(len(names) - 1))
    assert (names, is_open(text), is_open("x")) == (["k", "n"], True, False)
    assert Values(np, [4.0], [3.0, 1.5])(rate) == pytest.approx(-24 - np.pi)
    for text in "q", "'z'", "sin * 2":
        with pytest.raises(InputError, match=r"whole name|equation .* of model\.equations"):
            parsed(text, {"q (m)": variable(0), "q (s)": variable(1)}, weight, "model.equations")


@pytest.mark.parametrize(
    "text",
    [
        "open('ran', 'w')",
        "__import__('pathlib').Path('ran').touch()",
        "x.real",
        "z",
        "2 * ...",
        "x²",
        "9 ** 9 ** 9",
        "1e999 * x",
        "1" * 400,
        "x / 0",
        "-" * 5000 + "x",
        "+".join(["x"] * 300),
        "",
    ],
    ids=lambda text: text[:12],
)
def test_anything_else_is_refused_and_never_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="Cannot read the term"):
        parsed(text, {"x": variable(0)})
    assert not list(tmp_path.iterdir())
