"""Laws are held to the equations that made their data."""

from itertools import pairwise

import numpy as np
import pytest
import sympy

import locsymp
from locsymp.data.arrays import dataset_from_arrays
from locsymp.estimation.noise import Noise
from locsymp.search.methods.law.doubts import doubts
from locsymp.search.methods.law.estimate import Estimate
from locsymp.search.task import Task
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import Variables
from tests.training.support import box, fitted, orbits, worst

TIMES = 0.1 * np.arange(41)


def law_of(rates, names):
    function = sympy.lambdify([sympy.symbols(names)], sympy.sympify(rates))
    return lambda _, y: function(y)


def assert_equations(model, rates, tolerance=1e-8):
    """The same terms and no others, with the same coefficients."""
    for found, true in zip(model.equations().values(), sympy.sympify(rates), strict=True):
        found, true = (sympy.expand(each).as_coefficients_dict() for each in (found, true))
        assert {key: float(value) for key, value in found.items()} == pytest.approx(
            {key: float(value) for key, value in true.items()}, rel=tolerance
        )


@pytest.mark.parametrize(
    ("rates", "starts", "options", "keeps"),
    [
        (["b", "-2*sin(a)"], box(6, 2), {}, "volume"),
        (["b*c/2", "-a*c", "a*b/2"], box(1, 3), {}, "volume"),
        (["a*(b - c)", "b*(c - a)", "c*(a - b)"], box(8, 3, 0.5, 1.5), {}, "volume"),
        (["b", "-a - a**3 - 0.05*b"], box(6, 2), {}, "friction"),
        (["a*(1.2 - b)", "b*(a - 0.8)"], box(6, 2, 0.5, 2), {}, "density"),
        (["b", "1 - exp(a)"], box(6, 2), {"terms": ["exp(a)"]}, "volume"),
        (
            ["c", "d", "-a/(a**2 + b**2)**(3/2)", "-b/(a**2 + b**2)**(3/2)"],
            [1, 0, 0, 1] + box(6, 4) / 8,
            {"vectors": [[0, 1], [2, 3]]},
            "volume",
        ),
    ],
)
def test_clean_data_give_their_equations_and_the_least_freedom(rates, starts, options, keeps):
    names = list("abcd"[: len(rates)])
    rate = law_of(rates, names)
    model = fitted(
        orbits(rate, starts, TIMES if len(starts) > 1 else 0.1 * np.arange(150)),
        tau=0.1,
        names=names,
        **options,
    )
    assert_equations(model, rates)
    assert (model.keeps, model.metrics["passed"], model.metrics["model"]) == (keeps, True, "law")
    assert worst(model, orbits(rate, starts[:1], 0.037 * np.arange(200)), h=0.037) < 1e-8


def test_lone_pairs_with_uneven_steps_in_odd_units():
    rate, steps = law_of(["b", "a - a**3"], ["a", "b"]), np.random.default_rng(0).uniform(0.1, 0.3, 80)
    pairs = np.vstack([orbits(rate, [start], [0, h]) for start, h in zip(box(80, 2), steps, strict=True)])
    model = fitted(pairs * [1e6, 1e-3] + [5e8, 0], np.outer(steps, [0, 1e3]), model="law")
    states = box(20, 2, seed=1)
    found = model.vector_field(states * [1e6, 1e-3] + [5e8, 0]) * 1e3 / [1e6, 1e-3]
    assert found == pytest.approx(np.transpose(rate(0, states.T)), abs=1e-7)


def test_noise_gives_the_true_terms_and_no_friction():
    rates = ["b", "-a - a**3/2"]
    states = orbits(law_of(rates, ["a", "b"]), box(8, 2), 0.1 * np.arange(150))
    model = fitted(np.random.default_rng(0).normal(states, 0.02), tau=0.1, names=["a", "b"])
    assert_equations(model, rates, tolerance=0.02)
    assert model.keeps == "volume"


def test_each_of_many_variables_finds_its_few_inputs_though_they_have_no_linear_effect():
    names = [f"x{i}" for i in range(16)]
    rates = [f"(x{(i + 1) % 16} - x{(i - 2) % 16})*x{(i - 1) % 16}" for i in range(16)]
    model = fitted(orbits(law_of(rates, names), box(25, 16), TIMES[:16]), TIMES[:16], names=names)
    assert_equations(model, rates)


def test_neurons_learn_a_force_that_no_term_has_and_there_are_no_equations():
    rate = law_of(["b", "-tanh(4*a)"], ["a", "b"])
    model = fitted(orbits(rate, box(15, 2), TIMES), TIMES, model="law")
    assert model.network.plan.has_neurons and model.keeps == "volume"
    assert model.equations() is None
    assert worst(model, orbits(rate, box(3, 2, seed=1) / 2, TIMES)) < 1e-3


def test_a_small_remainder_is_learnt_and_measured_beside_the_law():
    rate = law_of(["b", "-a + 0.02*exp(-20*a**2)"], ["a", "b"])
    model = fitted(orbits(rate, box(12, 2), TIMES), TIMES, names=["a", "b"], model="law")
    assert float(model.equations()["b"].coeff(sympy.Symbol("a"))) == pytest.approx(-1, abs=0.03)
    assert 1e-3 < model.metrics["remainder"] < 0.05
    assert worst(model, orbits(rate, box(3, 2, seed=1) / 2, TIMES)) < 1e-4


def test_a_bead_on_a_wire_keeps_the_density_of_its_momentum():
    rate = law_of(["b", "-(a + a*b**2)/(1 + a**2)"], ["a", "b"])
    model = fitted(orbits(rate, box(8, 2), TIMES), TIMES)
    assert model.keeps == "density"
    assert worst(model, orbits(rate, box(3, 2, seed=1), 0.1 * np.arange(300))) < 1e-6


def test_friction_is_forbidden_or_forced_by_its_key_and_its_rate_is_told():
    damped, plain = (
        orbits(law_of(["b", f"-a - {loss}*b"], ["a", "b"]), box(4, 2), TIMES) for loss in (0.1, 0)
    )
    assert fitted(damped, TIMES).metrics["friction_rate"] == pytest.approx(-0.1, rel=1e-4)
    assert fitted(damped, TIMES, model="law", friction=False, density=False).keeps == "volume"
    forced = fitted(plain, TIMES, model="law", friction=True)
    assert (forced.keeps, forced.metrics["friction_rate"]) == ("friction", pytest.approx(0, abs=1e-6))


def test_a_parameter_a_control_and_a_period_are_named_in_the_law():
    def driven(start, stiffness, phase, times):
        def rate(t, y):
            return [y[1], -stiffness * y[0] + np.sin(0.7 * t + phase) + 0.3 * np.cos(2 * np.pi * t / 5)]

        return np.column_stack(
            [orbits(rate, [start], times)[0], stiffness + 0 * times, np.sin(0.7 * times + phase)]
        )

    rows = [driven(each[:2], 1.5 + each[2], 3 * each[3], TIMES) for each in box(10, 4)]
    model = fitted(rows, TIMES, names=list("abku"), inputs=[2, 3], period=5, model="law")
    assert {str(each) for each in model.equations()["b"].free_symbols} == set("akut")
    later = driven([0.3, 0], 1.4, 1.0, 3 + TIMES)
    assert worst(model, later[None, :, :2], inputs=later[:, 2:], start_time=3) < 1e-5


def test_positions_alone_give_the_law_and_exact_velocities():
    states = orbits(law_of(["b", "-a - a**3"], ["a", "b"]), box(8, 2), 0.2 * np.arange(60))
    model = fitted(states[..., :1], tau=0.2, names=["a"], positions_only=True)
    assert_equations(model, ["a_dot", "-a - a**3"])
    assert model.assimilate(states[0, :10, :1]) == pytest.approx(states[0, 9], abs=1e-8)


def test_a_law_goes_on_from_a_start():
    first, second = (
        orbits(law_of(["b", f"-{k}*exp(a) + 1"], ["a", "b"]), box(4, 2), TIMES) for k in (1, 1.05)
    )
    start = fitted(first, TIMES, names=["a", "b"], terms="exp(a)")
    assert_equations(fitted(second, TIMES, names=["a", "b"], start=start), ["b", "1 - 1.05*exp(a)"], 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": ["exp(z)"]}, "Cannot read the term"),
        ({"friction": "yes"}, "model.friction must be one of"),
        ({"friction": True, "K": 2}, "model.K is for neural networks"),
        ({"inputs": [2], "model": "regression"}, "cannot use data.inputs"),
        ({"model": "law", "recipe": "paper"}, "Use recipe=auto"),
        ({"model": "generating"}, "even number"),
        ({"pairs": [[0, 0]]}, "each variable once"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(locsymp.InputError, match=message):
        fitted(orbits(law_of(["b", "-a", "a"], list("abc")), box(2, 3), TIMES), TIMES, **options)


def test_a_law_of_many_large_terms_is_not_taken_for_a_series():
    names, force = list("abcuvw"), "({0}) + ({0})**2/4 + ({0})**3/2"
    pulls = [force.format(stretch) for stretch in ("a", "b - a", "c - b", "-c")]
    rates = [*"uvw", *(f"{right} - ({left})" for left, right in pairwise(pulls))]
    model = fitted(orbits(law_of(rates, names), box(20, 6) / 2, TIMES), TIMES, names=names, model="law")
    assert_equations(model, rates, 1e-6)


def test_neurons_learn_a_force_beside_a_damping_that_is_not_linear():
    rate = law_of(["b", "-atan(2*a) - 0.03*(1 + a**2)*b"], ["a", "b"])
    model = fitted(orbits(rate, 1.2 * box(15, 2, seed=1), 0.1 * np.arange(101)), tau=0.1, model="law")
    assert model.keeps == "friction"
    assert worst(model, orbits(rate, box(4, 2, seed=2), 0.1 * np.arange(200))) < 5e-5


@pytest.mark.parametrize("n", [3, 7])
def test_in_exact_lone_pairs_the_misfit_of_a_series_is_no_noise(n, monkeypatch):
    def lattice(_, y):
        return np.exp(np.roll(y, -1)) - np.exp(np.roll(y, 1))

    monkeypatch.delattr("locsymp.search.methods.law.refinement.Refinement.loosely")  # which is for noise
    pairs = orbits(lattice, box(700, n) / 2, [0, 0.1])
    model = fitted(pairs[:600], tau=0.1, model="law")
    assert model.metrics["law"] == "ambiguous"
    assert np.median(np.abs(model(pairs[600:, 0]) - pairs[600:, 1])) < 1e-11


@pytest.mark.parametrize("is_complete", [False, True])
def test_nearly_collinear_terms_are_a_series_unless_they_leave_nothing(is_complete):
    states = orbits(law_of(["b", "-a"], ["a", "b"]), box(8, 2), TIMES)
    variables = Variables(Task(dataset_from_arrays(list(states), [TIMES] * 8)))
    a = variables.plain[0]
    terms = {Term((1,), (shape,)): np.ones(1) for shape in (a, a * a * a, a.of("sin"))}
    law = Estimate(terms, np.zeros(0), 1e-9, 1e-12 * np.eye(3), is_complete=is_complete)
    assert any("series" in each for each in doubts(variables, law, "volume")) != is_complete


@pytest.mark.parametrize("order", [[2, 3, 0, 1], [2, 0, 3, 1]])
def test_velocities_may_come_before_their_positions(order):
    rates = ["c", "d", "-a/(a**2 + b**2)**(3/2)", "-b/(a**2 + b**2)**(3/2)"]
    states = orbits(law_of(rates, list("abcd")), [1, 0, 0, 1] + box(6, 4) / 8, TIMES)
    model = fitted(states[..., order], TIMES, names=["abcd"[each] for each in order], model="law")
    assert_equations(model, [rates[each] for each in order])


def test_of_the_layouts_that_noise_allows_the_closest_is_taken():
    rate = law_of(["c", "d", "d", "-c"], list("abcd"))  # a charge in a magnetic field
    states = orbits(rate, box(6, 4), TIMES)[..., [2, 3, 0, 1]]
    task = Task(dataset_from_arrays(list(states), [TIMES] * 6), known_noise=Noise(0.5, np.ones(4)))
    assert sum(task.is_velocity(*each) + task.is_velocity(*each[::-1]) for each in task.layouts) > 1
    assert task.mechanics == ((2, 3), (0, 1))
