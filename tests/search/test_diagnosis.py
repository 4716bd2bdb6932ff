import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import locsymp
from locsymp.data.arrays import dataset_from_arrays
from locsymp.search.candidates import Candidates
from locsymp.search.diagnosis import diagnosis
from locsymp.search.task import Task

FAULTS = Path(__file__).parent / "faults"

pytestmark = pytest.mark.filterwarnings("error::locsymp.TrustWarning")


def fitted(name, **options):
    return locsymp.fit(pd.read_csv(FAULTS / f"{name}.csv"), "t", **options)


def test_a_spike_is_named_and_does_no_harm():
    model, clean = fitted("spike"), pd.read_csv(FAULTS / "spike.csv").to_numpy()[:, 1:]
    assert "row 137" in model.metrics["notes"][0] and model.metrics["passed"]
    assert np.abs(model.rollout(clean[0], len(clean) - 1)[-1] - clean[-1]).max() < 1e-6


def test_half_a_state_is_called_incomplete():
    with pytest.warns(locsymp.TrustWarning, match="state is incomplete.*data.positions_only=true"):
        model = fitted("positions_only", model="law", seconds=1)
    assert not model.metrics["passed"] and model.equations() is None


def test_noise_brings_a_note_and_no_warning():
    metrics = fitted("noisy").metrics
    assert metrics["passed"] and metrics["noise"] == pytest.approx(0.036, rel=0.15)
    assert "Noise in the data is about" in " ".join(metrics["notes"])


def swings(count=12, steps=80, tau=0.1, noise=0.0, gravity=1.0, force=0.0, friction=0.0):
    """Pendulums (count, steps + 1, 2)."""
    rng, times = np.random.default_rng(0), tau * np.arange(steps + 1)
    starts, phases = rng.uniform(-1, 1, (2, count)) * [[1.5], [0.8]], rng.uniform(0, 2 * np.pi, count)

    def field(time, y):
        q, p = y.reshape(2, -1)
        return np.append(p, force * np.sin(2.3 * time + phases) - gravity * np.sin(q) - friction * p)

    states = solve_ivp(field, times[[0, -1]], starts.ravel(), "DOP853", times, rtol=1e-10, atol=1e-10).y
    states = states.reshape(2, count, -1).transpose(1, 2, 0)
    return states + rng.normal(0, noise, states.shape)


@cache
def pendulum():
    return locsymp.fit(swings(), tau=0.1)


def judged(states, **wishes):
    """The verdict if the law of the plain pendulum had won the search on these data."""
    candidates = Candidates(Task(dataset_from_arrays(states, tau=0.1, outliers="keep")), **wishes)
    candidates.offer("the law", pendulum(), "none")
    return diagnosis(candidates, candidates.best)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"force": 0.2}, "an unrecorded input.*data.inputs"),
        ({"force": 0.5, "count": 400, "steps": 1}, "an unrecorded input.*Lone pairs"),
        ({"gravity": np.linspace(0.7, 1.3, 12)}, "an unrecorded parameter.*data.inputs"),
        ({"gravity": 1.2, "count": 30}, "the model is at fault.*recipe.seconds"),
        ({"gravity": 1.5, "count": 1, "steps": 15}, "there are too few data"),
        ({"friction": 0.2}, "the data do not keep volume.*model.friction"),
    ],
)
def test_the_cause_is_named(fault, cause, noise):
    verdict = judged(swings(noise=noise / (10 if fault.get("steps") == 1 else 1), **fault), friction=False)
    assert not verdict.facts["passed"]
    assert re.search(f"Likely {cause}", verdict.warnings[0])


def test_too_coarse_a_step_is_not_taken_for_noise():
    verdict = judged(swings(steps=40, tau=9.0))
    assert "the step is too coarse" in verdict.warnings[0]
    assert verdict.facts["noise"] == 0


def test_validation_trajectories_that_happen_to_suit_the_model_do_not_pass_it():
    gravity = np.linspace(0.7, 1.3, 12)
    gravity[[3, 9]] = 1
    assert "along the training data" in judged(swings(gravity=gravity)).warnings[0]


@pytest.mark.parametrize(("count", "steps", "noise"), [(12, 80, 0.003), (12, 80, 0.1), (600, 1, 0.005)])
def test_the_true_law_passes_and_the_noise_is_measured(count, steps, noise):
    verdict = judged(swings(count, steps, noise=noise))
    assert verdict.facts["passed"] and not verdict.warnings
    assert verdict.model.noise == pytest.approx([noise, noise], rel=0.2)


def test_sensitive_motion_is_not_blamed_on_a_precise_model():
    """A swing nearly to the top magnifies an error in gravity, as chaos would."""
    times = 0.1 * np.arange(2000)
    states = solve_ivp(
        lambda _, y: [y[1], -0.9995 * np.sin(y[0])],
        [0, 200],
        [3.13, 0],
        "DOP853",
        times,
        rtol=1e-12,
        atol=1e-12,
    ).y.T
    candidates = Candidates(Task(dataset_from_arrays(states, times)))
    assert candidates.offer("the law", pendulum(), "none").error > 0.06
    assert diagnosis(candidates, candidates.best).facts["passed"]


def test_one_short_arc_proves_little():
    verdict = judged(swings(count=1, steps=15, gravity=1 + 1e-7))
    assert "only a short arc" in verdict.warnings[0]


def test_a_model_that_fits_only_the_training_data_needs_more():
    gravity = np.ones(12)
    gravity[[3, 9]] = 1.2
    assert "too few data" in judged(swings(gravity=gravity)).warnings[0]
