from dataclasses import replace

import numpy as np
import pytest

from locsymp import InputError
from locsymp.data.dataset import Pairs, Trajectory
from locsymp.estimation.noise import Noise
from locsymp.estimation.thinning import strided
from locsymp.evaluation import evaluate
from locsymp.search.judge import Judge, Verdict
from locsymp.search.methods.neural.problem import Problem
from locsymp.search.methods.neural.tether import Tether
from locsymp.search.predictor import Predictor
from locsymp.search.task import Task
from locsymp.training.train import check, train
from tests.networks.support import flat
from tests.systems.support import prepare

QUICK = "recipe.fit.iterations=150", "recipe.tether.horizons=[128,256,512,1024]", "trainer.threads=1"


def outcome(*overrides):
    config, system, data = prepare(*QUICK, *overrides)
    result = train(config, data)
    return result, evaluate(result.model, data, system, config).metrics


def problem_for(*overrides):
    config, _, data = prepare("model=symlocsymp", *overrides)
    return Problem(config, data)


def test_a_clean_orbit_is_learnt_far_beyond_the_paper():
    result, metrics = outcome("model=symlocsymp")
    assert result.summary["passed"] and not result.warnings
    assert metrics["solution_error"] < 1e-3


def test_a_noisy_orbit_stays_stable_and_is_learnt_better_than_its_noise():
    result, metrics = outcome("model=symlocsymp", "data.noise=1e-3")
    assert metrics["energy_error"] < 0.02
    exact = prepare()[2].validation
    assert np.mean(np.sum((result.model(exact.starts) - exact.ends) ** 2, axis=1)) < 1e-6 / 30


def test_a_large_linear_system_gets_adam_and_says_so():
    result, metrics = outcome(
        "model=symlocsymp", "system=advection", "system.parameters.n=15", "recipe.adam.epochs=8000"
    )
    assert "too many for Levenberg-Marquardt" in " ".join(result.notes)
    assert metrics["grid_error"] < 1e-8


def test_networks_without_kernels_train_through_torch():
    result, _ = outcome(
        "system=pendulum",
        "model=gsympnet",
        "model.K=2",
        "recipe.fit.iterations=40",
        "recipe.smooth.iterations=2",
        "recipe.tether.iterations=0",
        "recipe.restarts=0",
    )
    assert result.summary["backend"] == "torch"
    assert "gsympnet has no kernels" in " ".join(result.notes)
    assert result.summary["val_loss"] < 1e-9


def test_candidates_that_fail_are_restarted_and_then_warned_of():
    config, _, data = prepare(
        *QUICK, "model=symlocsymp", "model.K=1", "recipe.fit.iterations=10", "recipe.restarts=2"
    )
    backward = Pairs(data.validation.ends, data.validation.starts, data.validation.steps)
    result = train(config, replace(data, validation=backward))
    assert result.summary["candidates"] == 3 and not result.summary["passed"]
    assert "hardly better than holding the first state" in result.warnings[0]


FRAGILE, POOR = Verdict(1e-5, 1e-9, 1.0, "it leaves"), Verdict(1e-3, 1e-3, 1e-3, None)
GOOD, LOST = Verdict(1e-8, 1e-8, 1e-8, None), Verdict(1.0, 1e-3, 1.0, "it leaves")


@pytest.mark.parametrize(
    ("verdicts", "overrides", "expected"),
    [
        ([GOOD], [], "A fit"),
        ([FRAGILE, GOOD], [], "A fit, B fit"),
        ([FRAGILE, POOR, GOOD], [], "A fit, B fit, A tether"),
        ([FRAGILE, LOST, LOST, GOOD], [], "A fit, B fit, A tether, B tether"),
        ([LOST, GOOD], [], "A fit, A tether"),
        ([FRAGILE, GOOD], ["recipe.seconds=1000"], "A fit, A tether"),
    ],
)
def test_a_precise_but_unstable_fit_is_repaired_only_if_no_other_settles(
    monkeypatch, verdicts, overrides, expected
):
    script = iter(verdicts)
    monkeypatch.setattr(Judge, "__call__", lambda *_: next(script, GOOD))
    brief = "recipe.fit.iterations=1", "recipe.smooth.iterations=0", "recipe.tether.iterations=1"
    config, _, data = prepare("model=symlocsymp", *brief, "recipe.tether.horizons=[4]", *overrides)
    recipe = check(config, data)
    while not recipe.state["done"]:
        recipe.advance()
    journal = recipe.state["search"]["journal"]
    stages = [(key.partition(":")[0], each["stage"]) for key, each in journal.items() if each["verdict"]]
    assert ", ".join(f"{'AB'[name != stages[0][0]]} {stage}" for name, stage in stages) == expected


@pytest.mark.parametrize(
    ("drift_after", "objection"),
    [
        (lambda steps: 5e-11 * steps, None),
        (lambda steps: 6e-8 * np.exp(steps / 4800), "its rollouts leave the data within 80,000 steps"),
    ],
)
def test_a_slow_instability_is_told_from_a_linear_drift(monkeypatch, drift_after, objection):
    trainee = problem_for().trainee
    judge = Judge(Task(trainee.data))
    predictor = Predictor(judge.task, trainee.network, trainee.scaling)

    def rollout(starts, steps, drive, repeats=1):
        """Both drift by 5e-7 in 10,000 steps, so only really going further tells them apart."""
        return np.stack([starts + drift for drift in drift_after(repeats * np.arange(1, len(steps) + 1))])

    def surfaces(states):
        return states[..., :1]

    surfaces.scatter, judge._surfaces, predictor.rollout = 0, surfaces, rollout
    monkeypatch.setattr(judge, "_validation_errors", lambda *_: (1e-9, 1.0, 0.0))
    verdict = judge(predictor)
    assert verdict.objection == objection
    assert verdict.drift == pytest.approx(1 if objection else 5e-7, rel=0.2)


def test_threads_change_nothing():
    overrides = "model=symlocsymp", "system=rigid_body_whole", "data.N=1500", "recipe.fit.iterations=3"
    brief = "recipe.smooth.iterations=1", "recipe.tether.iterations=0", "recipe.restarts=0", "model.K=1"
    config, _, data = prepare(*overrides, *brief)
    one, two = (train(config | {"trainer": config["trainer"] | {"threads": n}}, data).model for n in (1, 2))
    assert (flat(one) == flat(two)).all()


def test_noise_is_measured_in_each_column_and_a_signal_is_not_taken_for_it():
    times = 0.2 * np.arange(3000)
    circle = np.column_stack([np.cos(times), np.sin(times)])
    noise = Noise.of(Pairs.along([Trajectory(times, np.random.default_rng(0).normal(circle, [0.01, 0.05]))]))
    assert noise.size * noise.shape == pytest.approx([0.01, 0.05], rel=0.08)
    assert Noise.of(Pairs.along([Trajectory(times, circle)])).size == 0


def test_strides_never_join_two_trajectories():
    trajectories = [Trajectory(np.arange(11.0), first + np.arange(11.0)[:, None]) for first in (0, 100)]
    pairs = strided(Pairs.along(trajectories), stride=3, enough=1000)
    assert len(pairs) == 16
    assert (pairs.ends - pairs.starts == 3).all()


def test_smoothing_gives_the_generalised_least_squares_objective():
    problem = problem_for("data.noise=1e-3", "data.N=30")
    block = problem.blocks(problem.train)[0]
    theta, variances = 0 * problem.start, np.diag(problem.noise.shape**2)  # the map is the identity
    differences = np.diff(np.eye(31), axis=0)
    covariance = np.kron(differences @ differences.T + np.eye(30) / 5**2, variances)
    errors = (block.pairs.ends - block.pairs.starts).ravel()
    whitened = block.smoothed(theta, memory=5).residuals(theta)
    assert whitened @ whitened == pytest.approx(errors @ np.linalg.solve(covariance, errors))


def test_surfaces_are_found_from_the_data_and_hold_the_unseen_orbit():
    problem = problem_for()
    surfaces, unseen = problem.surfaces, problem.validation.starts
    assert np.abs(surfaces(unseen) - surfaces.levels[0]).max() < 1e-2
    assert np.abs(surfaces(1.3 * unseen) - surfaces.levels[0]).max(axis=1).min() > 0.1


def test_the_tethers_jacobian_is_the_derivative_of_its_residuals():
    problem, rng = problem_for(), np.random.default_rng(0)
    tether = Tether(problem.trainee.backend, problem.surfaces, problem.train, 1e-3, np.ones(3), 1.0, rng)
    theta, direction, tether.leg = problem.start, 1e-6 * rng.standard_normal(problem.size), 3
    residuals, jacobian = tether.linearise(theta)
    change = (tether.residuals(theta + direction) - tether.residuals(theta - direction)) / 2
    assert len(residuals) == len(tether)
    assert jacobian @ direction == pytest.approx(change, abs=1e-6 * np.abs(change).max())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("recipe.seconds=0", "recipe.seconds must be"),
        ("recipe.optimiser=lbfgs", "must be one of"),
        ("recipe.tether.horizons=[0]", "Each of recipe.tether.horizons"),
        ("recipe.optimiser=levenberg_marquardt system=advection", "Use recipe.optimiser=auto"),
        ("model.reversor=[1,1,1]", "list of 3 signs"),
    ],
)
def test_bad_settings_are_refused_before_training(overrides, message):
    config, _, data = prepare(*overrides.split())
    with pytest.raises(InputError, match=message):
        check(config, data)
