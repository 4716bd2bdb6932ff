import json

import numpy as np
import pytest

import locsymp
from locsymp.evaluation import evaluate
from locsymp.models.model import Model
from locsymp.training.train import train
from tests.systems.support import ClosedForm, prepare, rotation

ENERGY = "+system.invariants.energy=spring.energy"


@pytest.fixture
def on_spring(tmp_path):
    (tmp_path / "spring.py").write_text(
        "field = lambda y: (y[1], -y[0])\nenergy = lambda y: y @ y\nlevel = lambda y: y @ y - 4\n"
        "escape = lambda y: (y[0] ** 2 / 20, -y[0] * y[1] / 10)\n"
    )

    def on_spring(solution, *overrides):
        common = ["system=ode", "system.field=spring.field", "data.start=[2,0]", "evaluation.time=20"]
        config, system, data = prepare(*common, *overrides, folders=[tmp_path])
        evaluation = evaluate(ClosedForm(solution), data, system, config)
        json.dumps(evaluation.metrics, allow_nan=False)
        return evaluation

    return on_spring


def test_a_wrong_rate_gives_the_chord_between_the_phases(on_spring):
    metrics = on_spring(rotation(rate=1.001), ENERGY, "evaluation.time=210").metrics
    for name, time in [
        ("solution_error", 210),
        ("solution_error_200", 200),
        ("reconstruction_solution_error", 12),
    ]:
        assert metrics[name] == pytest.approx(4 * np.sin(0.001 * time / 2))
    assert metrics["energy_error"] < 1e-12
    assert (metrics["stable"], metrics["unstable_time"]) == (True, None)


def test_an_orbit_is_unstable_once_its_energy_has_doubled(on_spring):
    evaluation = on_spring(rotation(growth=0.05), ENERGY)
    assert evaluation.metrics["unstable_time"] == pytest.approx(7.0)  # the first step after ln 2 / 0.1
    assert evaluation.metrics["energy_error"] == pytest.approx(np.exp(2) - 1)
    assert evaluation.warnings == ["The prediction is unstable: at t = 7 an invariant is off by 100 %."]
    times, errors = evaluation.curves["prediction/energy"]
    np.testing.assert_allclose(errors, np.expm1(0.1 * times))


@pytest.mark.parametrize("invariants", [[], [ENERGY]])
def test_an_overflow_is_a_result(on_spring, invariants):
    evaluation = on_spring(rotation(growth=100), *invariants)
    assert (evaluation.metrics["stable"], evaluation.metrics["solution_error"]) == (False, None)
    assert evaluation.metrics["unstable_time"] == pytest.approx(0.1)
    assert np.isnan(evaluation.curves["prediction/solution"][1][-1])


def test_without_invariants_a_lost_phase_is_not_unstable(on_spring):
    metrics = on_spring(rotation(rate=2)).metrics
    assert metrics["stable"]
    assert metrics["solution_error"] == pytest.approx(4, rel=1e-3)


def test_the_worst_and_the_mean_over_test_orbits(on_spring):
    metrics = on_spring(rotation(rate=1.01), "evaluation.starts=[[1,0],[0,3]]", "evaluation.steps=50").metrics
    assert (metrics["orbits"], metrics["prediction_time"]) == (2, 5)
    assert metrics["solution_error"] == pytest.approx(6 * np.sin(0.025))
    assert metrics["mean_solution_error"] == pytest.approx(4 * np.sin(0.025))


def test_reconstruction_takes_the_training_steps_from_the_noiseless_start(on_spring):
    metrics = on_spring(rotation(), "data.tau=[0.05,0.2]", "data.noise=0.01").metrics
    assert metrics["reconstruction_solution_error"] < 1e-12


def test_an_invariant_that_is_zero_has_an_absolute_error(on_spring):
    evaluation = on_spring(rotation(growth=1e-4), "+system.invariants.level=spring.level")
    assert evaluation.metrics["level_error"] == pytest.approx(4 * np.expm1(4e-3))
    assert evaluation.notes == ["Where level is zero at the start, its error is absolute, not relative."]


def test_whole_turns_of_an_angle_are_no_error(on_spring):
    def jumping(start, time):
        return rotation()(start, time) + np.array([2 * np.pi * round(time), 0])

    assert on_spring(jumping, "data.angles=[y1]").metrics["solution_error"] < 1e-11


def test_a_true_solution_that_ends_shortens_the_prediction(on_spring):
    evaluation = on_spring(rotation(), "system.field=spring.escape", "data.N=3", "data.M=1", "data.tau=0.15")
    assert evaluation.metrics["prediction_time"] == pytest.approx(9.5)  # it ends at 10 - 3 * 0.15
    assert "cannot be followed past t = 9.5" in evaluation.warnings[0]


@pytest.mark.parametrize(
    ("name", "activation", "expected"),
    [
        ("rigid_body", "sigmoid", {"solution_error": 4.9e-3, "energy_error": 1.1e-3}),
        ("advection", "linear", {"grid_error": 3.9e-6}),
    ],
)
def test_the_published_networks_have_their_known_errors(reference_data, name, activation, expected):
    weights = np.load(reference_data / "published" / "networks" / f"{name}_symlocsymp.npz")
    network = locsymp.SymLocSympNet.from_weights(weights["W"], weights["w"], weights["b"], activation)
    config, system, data = prepare(f"system={name}")
    metrics = evaluate(Model(network, tau=config["data"]["tau"]), data, system, config).metrics
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, rel=0.05)


def test_the_prediction_starts_from_the_exact_state_under_noise(on_spring):
    evaluation = on_spring(rotation(), "data.noise=0.01")
    exact = [2 * np.cos(12), -2 * np.sin(12)]
    np.testing.assert_allclose(evaluation.prediction.predicted[0, 0], exact, atol=1e-11)
    assert np.abs(evaluation.data.validation.starts[0] - exact).max() > 1e-4


@pytest.mark.parametrize(
    "words",
    [
        "data.start=[1,0] data.period=4 data.inputs={u:own.push} +system.parameters.shake=0.3",
        "data.orbits=6 data.region=[[0,1],[0,1]] data.inputs={k:[1,2]} +system.invariants.energy=own.energy",
        "data.start=[1,0] data.positions_only=true +system.invariants.energy=own.energy",
    ],
)
def test_a_law_of_a_driven_or_partly_seen_system_follows_the_truth(tmp_path, words):
    (tmp_path / "own.py").write_text(
        "from math import cos, pi, sin\npush = lambda t: sin(0.7 * t)\n"
        "field = lambda y, k=1, u=0, t=0, shake=0: (y[1], -k * y[0] + u + shake * cos(pi * t / 2))\n"
        "energy = lambda y, k=1: k * y[0] ** 2 + y[1] ** 2\n"
    )
    common = "system=ode", "system.field=own.field", "model=law", "evaluation.time=10", "trainer.threads=1"
    config, system, data = prepare(*common, *words.split(), "data.N=130", folders=[tmp_path])
    metrics = evaluate(train(config, data).model, data, system, config).metrics
    assert max(value for name, value in metrics.items() if name.endswith("_error")) < 1e-4
