"""The user's own equations and terms, with no values to start from."""

import numpy as np
import pytest
import sympy

import locsymp
from tests.training.support import box, fitted, orbits

TIMES = np.linspace(0, 6, 60)
SWINGS = orbits(lambda _, y: [y[1], -9.81 * np.sin(y[0]) - 0.2 * y[1]], [[1, 0], [2.5, 0], [-2, 1]], TIMES)


def simulated(equations, truth, starts, times, noise=0.0):
    names = {name: sympy.Symbol(name) for name in [*equations, *truth]}
    rates = [sympy.sympify(rate, names).subs(truth) for rate in equations.values()]
    units = np.abs(starts).max(axis=0)
    function = sympy.lambdify(["t", list(equations)], rates)
    states = orbits(lambda t, y: np.divide(function(t, y * units), units), starts / units, times) * units
    return np.random.default_rng(0).normal(states, noise * states.std(axis=(0, 1)))


def values(model):
    return {name: value for name, (value, _) in model.constants.items()}


@pytest.mark.parametrize(
    ("equations", "truth", "starts", "span", "keeps"),
    [
        (
            {"c": "-A*exp(-E/T)*c", "T": "H*A*exp(-E/T)*c - k*(T - T0)"},
            {"A": 3e9, "E": 9000, "H": 40, "k": 0.02, "T0": 330},
            [[1, 330], [0.8, 345], [0.5, 355]],
            150,
            "friction",
        ),
        (
            {"r": "v", "v": "D*(exp(-2*a*(r - r0)) - exp(-a*(r - r0)))"},
            {"D": 1.5e19, "a": 1.9e10, "r0": 1.27e-10},
            [[1.1e-10, 0], [1.6e-10, 1e3]],
            3e-14,
            "volume",
        ),
        (
            {"x": "A*sin(k*x)*cos(k*y)", "y": "-A*cos(k*x)*sin(k*y)"},
            {"A": 2e5, "k": 630},
            [[1e-3, 2e-3], [3e-3, 4e-3]],
            5e-8,
            "volume",
        ),
        ({"x": "v", "v": "-a*tan(k*x)"}, {"a": 3, "k": 0.004}, [[100, 0], [300, 5]], 50, "volume"),
    ],
)
def test_constants_of_any_size_are_found_wherever_they_stand(equations, truth, starts, span, keeps):
    states = simulated(equations, truth, starts, times := np.linspace(0, span, 50))
    model = fitted(states, times, names=list(equations), equations=equations)
    assert values(model) == pytest.approx(truth, rel=1e-6)
    assert (model.keeps, model.metrics["law"]) == (keeps, "identified")
    assert model.inverse(model(states[0, 5])) == pytest.approx(states[0, 5], rel=1e-11)


def test_noisy_positions_give_the_frequency_and_phase_of_a_drive_and_not_an_alias():
    equations = {"x": "x_dot", "x_dot": "-w0**2*x - c*x_dot + F*cos(w*t + p)"}
    truth, times = {"w0": 300, "c": 12, "F": 50, "w": 377, "p": 2.2}, np.linspace(0, 0.3, 300)
    states = simulated(equations, truth, [[1e-3, 0.1]], times, noise=0.02)
    model = fitted(states[..., :1], times, names=["x"], positions_only=True, equations=equations)
    for name, (value, error) in model.constants.items():
        assert abs(value - truth[name]) < 4 * error < 0.1 * truth[name]


def test_a_power_of_a_concentration_that_noise_makes_negative():
    equations, truth, times = {"c": "-k*c**n", "p": "k*c**n - p/10"}, {"k": 0.4, "n": 1.3}, 5 * TIMES
    states = simulated(equations, truth, [[1, 0], [2, 0.3]], times, noise=0.03)
    model = fitted(states, times, names=["c", "p"], equations=equations)
    assert states[..., 0].min() < 0 and values(model) == pytest.approx(truth, rel=0.03)
    assert not model.equations()["c"].has(sympy.Abs)


def test_the_rest_is_found_under_any_names_and_from_a_poor_start():
    equations = {"ϕ": "-g*sin(k*'q (m^2)') + ..."}
    model = fitted(SWINGS, TIMES, names=["q (m^2)", "ϕ"], equations=equations, constants={"k": 30})
    assert values(model) == pytest.approx({"g": 9.81, "k": 1})
    assert sorted(model.coefficients().value) == pytest.approx([-9.81, -0.2, 1])


def test_a_term_to_choose_from_may_hold_a_constant():
    states = simulated({"x": "v", "v": "-3*atan(700*x)"}, {}, box(3, 2) * [0.01, 0.1], TIMES / 20)
    model = fitted(states, TIMES / 20, names=["x", "v"], terms=["atan(k*x)"], model="law")
    assert values(model) == pytest.approx({"k": 700})


def test_constants_that_only_count_together_are_named_and_samples_keep_their_product():
    equations = {"x": "v", "v": "-a*b*sin(x) - c*v + d*x**3"}
    model = fitted(SWINGS, TIMES, names=["x", "v"], equations=equations)
    assert any("constants a, b apart" in note for note in model.metrics["notes"])
    assert model.metrics["law"] == "ambiguous" and model.constants["a"][1] > 100 * model.constants["a"][0]
    drawn = values(model.sample(0))
    assert drawn["a"] * drawn["b"] == pytest.approx(9.81)


@pytest.mark.parametrize("rate", ["-g*x - c*v", "-g*x + b*x**3 - c*v"])
def test_equations_that_do_not_fit_fail_and_are_named_as_the_cause(rate):
    with pytest.warns(locsymp.TrustWarning, match="model.equations does not fit"):
        model = locsymp.fit(list(SWINGS), TIMES, names=["x", "v"], equations={"x": "v", "v": rate})
    assert not model.metrics["passed"] and model.equations() is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equations": {"v": "-g*log(x)"}}, "not finite on some"),
        ({"equations": {"v": "-(x/K)^n"}}, "not finite on the data"),
        ({"equations": {"w": "x"}}, "no variable"),
        ({"equations": {"v": "-g*x"}, "constants": {"G": 1}}, "no such constant"),
        ({"inputs": ["t"]}, "data.period"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(locsymp.InputError, match=message):
        fitted(SWINGS, TIMES, names=["x", "v"], **options)
