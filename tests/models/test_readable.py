import numpy as np
import pytest
import sympy
import torch
from hypothesis import assume, given, settings, strategies

from locsymp.data.scaling import Scaling
from locsymp.formulas.formula import FUNCTIONS, ZERO, tabulated, variable, weight
from locsymp.formulas.plan import Plan
from locsymp.models.composition import Law
from locsymp.models.drive import Drive
from locsymp.models.model import Model
from locsymp.reporting.law import as_text, statement
from tests.models.laws import arms, law
from tests.models.plans import composition, forced, oscillator, pendulum, shear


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
    model = composition("generating")
    assert (model.equations(), model.lagrangian(), model.invariants(), model.constants) == (
        None,
        None,
        [],
        {},
    )
    assert model.coefficients().shape == (0, 4)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("{-562} * sin(pi * x / 180)", "-562 * sin(pi * x / 180)"),
        ("2 * k * k * (exp(-2 * k * x) - exp(-k * x))", "8 * exp(-4.0 * x) - 8 * exp(-2.0 * x)"),
        ("k * (1 - x^2) * v - x", "2 * v - 2 * v * x**2 - x"),
        ("k * (x - 1000) * (v - 3) + {3} * sign(v)", "(x - 1000) * (v - 3) * 2 + 3 * sign(v)"),
        ("x / (4 * x^2 + 4 * v^2)^1.5 + {0} * v", "x / (x**2 + v**2)**(3/2) / 8"),
        ("(3 * x)^k + exp(x - 1000)", "9 * x**2.0 + exp(x - 1000)"),
    ],
)
def test_a_rate_is_a_sum_with_one_number_in_front_of_each_term(written, expected):
    equations = law({"x": "v", "v": written}, k=2.0).equations()
    assert equations["x"] is sympy.Symbol("v")
    rounded = {each: sympy.Float(round(float(each), 9)) for each in equations["v"].atoms(sympy.Float)}
    assert_same(equations["v"].xreplace(rounded), expected)


FORMULAS = strategies.recursive(
    strategies.sampled_from(["x", "v", "k", "{1.5}", "{-0.4}", "{0}", "3", "(x - v)"]),
    lambda part: (
        strategies.builds("({} {} {})".format, part, strategies.sampled_from("+-*/"), part)
        | strategies.builds(
            "{}({})".format, strategies.sampled_from(sorted(set(FUNCTIONS) - {"reciprocal"})), part
        )
        | strategies.builds("({})^{}".format, part, strategies.sampled_from(["2", "-1.5", "k"]))
    ),
    max_leaves=6,
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(FORMULAS, FORMULAS)
def test_any_law_says_what_its_formulas_do_and_can_be_shown(first, second):
    model, states = (
        law({"x": first, "v": second}, 0.01, k=0.7),
        np.random.default_rng(0).uniform(0.2, 1, (5, 2)),
    )
    scaling, theta = model.scaling, model.network.theta.numpy()
    rates = (
        tabulated(model.network.plan.rates, scaling.states(states), theta)
        * scaling.scale
        / scaling.time_scale
    )
    assume((np.abs(rates) < 1e6).all())
    said = sympy.lambdify(sympy.symbols("x v"), list(model.equations().values()))
    np.testing.assert_allclose([said(*each) for each in states], rates, rtol=1e-7, atol=1e-7)
    assert "dv/dt" in as_text(statement(model))


def test_the_errors_of_coefficients_are_the_scatter_of_samples():
    model = law({"x": "v", "v": "-a * b * x + v / a - 9.81"}, 0.01, a=2.0, b=3.0)
    model.uncertainty = np.array([[0.02, 0], [-0.03, 0.01]])
    table = model.coefficients()
    assert table[["variable", "term"]].to_numpy().tolist() == [["x", "v"], ["v", "x"], ["v", "v"], ["v", "1"]]
    drawn = [model.sample(seed).coefficients()["value"] for seed in range(200)]
    np.testing.assert_allclose(table["error"], np.std(drawn, axis=0), rtol=0.15, atol=1e-12)
    model.uncertainty = None
    assert model.coefficients()["error"].isna().tolist() == [False, True, True, False]


def test_a_lagrangian_gives_its_own_terms_and_its_friction():
    model = arms(friction=("-{0.1} * u - {0.04} * u * abs(u)", "{0.2} * (u - v)"))
    assert_same(model.lagrangian(), "u**2 / 2 + v**2 / 4 + u * v * cos(a - b) / 2 + cos(a) + cos(b) / 2")
    rows = model.coefficients().set_index(["variable", "term"])["value"]
    assert len(rows["L"]) == 5
    assert rows["friction on a"].to_dict() == pytest.approx({"u": -0.05, "u*Abs(u)": -0.02})
    assert rows["friction on b"].to_dict() == pytest.approx({"u": 0.1, "v": -0.1})
    assert pendulum().coefficients().iloc[-1].tolist() == [
        "friction on x",
        "v",
        *map(pytest.approx, (-0.1, 0.001)),
    ]


def test_a_weight_of_zero_is_no_parameter():
    assert law({"x": "v", "v": "{-1} * x + {0} * v"}).network.size == 1


def test_the_rates_of_a_double_pendulum_are_the_textbooks():
    a, b, u, v = state = 2.5, 2.0, 0.3, -1.1
    first, second = -(v**2) * np.sin(a - b) - 2 * np.sin(a), u**2 * np.sin(a - b) - np.sin(b)
    expected = np.linalg.solve([[2, np.cos(a - b)], [np.cos(a - b), 1]], [first, second])
    said = sympy.lambdify(sympy.symbols("a b u v"), list(arms().equations().values()))
    assert said(*state) == pytest.approx([u, v, *expected])
