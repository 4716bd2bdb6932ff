import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from locsymp.data.choosing import for_choosing
from locsymp.data.dataset import Dataset, Pairs, Trajectory
from locsymp.evaluation import evaluate, held_out
from locsymp.models.drive import Drive
from tests.models.plans import oscillator, swing
from tests.systems.support import ClosedForm, rotation


class Undriven(ClosedForm):
    keeps, drive, takes_step, noise = "volume", Drive(), True, None
    network = SimpleNamespace(takes_step=True, settings={})

    def follow(self, start, steps, inputs=None, start_time=0):
        return super().follow(start, steps)

    def __call__(self, starts, steps):
        return self.solution(starts, steps)


def recorded(solution, start=(1.0, 0.0), steps=400, tau=np.pi / 50):
    times = tau * np.arange(steps + 1)
    return Trajectory(times, np.array([solution(np.array(start), time) for time in times]))


def dataset(solution, **options):
    pairs = Pairs.along([recorded(solution)])
    return Dataset(pairs[:200], pairs[200:], ("q", "p"), **options)


def judge(solution, data, passed=None):
    evaluation = evaluate(Undriven(solution), data, None, {}, passed)
    json.dumps(evaluation.metrics, allow_nan=False)
    return evaluation


def test_the_trusted_time_ends_where_the_phase_error_reaches_a_tenth():
    """On the unit circle the spread is 1, and the error is the chord between the phases."""
    evaluation = judge(rotation(rate=1.02), dataset(rotation()))
    metrics, step = evaluation.metrics, np.pi / 50
    assert metrics["trusted_time"] == pytest.approx(2 * np.arcsin(0.05) / 0.02 // step * step)
    assert metrics["trusted_time_hold"] == pytest.approx(step)
    assert metrics["rollout_error_hold"] == pytest.approx(2**0.5)
    assert metrics["trusted_time_regression"] == metrics["held_out_time"] == pytest.approx(4 * np.pi)
    assert metrics["rollout_error_regression"] < 1e-12
    assert "for 4.964 of the 12.57 held-out units of t" in evaluation.notes[-1]
    assert "no longer than linear regression" in evaluation.warnings[0]


def test_an_exact_model_brings_no_warning():
    evaluation = judge(rotation(), dataset(rotation()))
    assert "for 12.57 of the 12.57" in evaluation.notes[-1]
    assert evaluation.warnings == []


def noisy(level, rate=1.0, columns=2, count=1, seed=0):
    """Swings of 2,000 steps, of which the second half, or else the last whole one, is held out."""
    rng, times = np.random.default_rng(seed), 0.02 * np.arange(2001)
    runs = [
        Trajectory(times, rng.normal(swing(rate * times + i), level * 0.5**0.5)[:, :columns])
        for i in range(count)
    ]
    pairs, cut = Pairs.along(runs), 1000 if count == 1 else -2000
    return Dataset(pairs[:cut], pairs[cut:], ("x", "v")[:columns], positions_only=columns == 1)


@pytest.mark.parametrize("level", [0.01, 0.1, 0.3])
@pytest.mark.parametrize("columns", [1, 2])
def test_noise_is_not_blamed_on_the_model(level, columns):
    model = oscillator(tau=0.02)
    model.positions_only = columns == 1
    evaluation = evaluate(model, noisy(level, columns=columns), None, {})
    assert evaluation.metrics["trusted_time"] == evaluation.metrics["held_out_time"] == pytest.approx(20)
    assert evaluation.metrics["rollout_error"] == pytest.approx(level, rel=0.1)
    assert evaluation.metrics["trusted_time_hold"] < 0.5 and evaluation.warnings == []
    if level > 0.025:
        found = re.search(r"Noise .* about (\S+) %", evaluation.notes[-1])[1]
        assert float(found) == pytest.approx(100 * level, rel=0.1)


@pytest.mark.parametrize("level", [0.01, 0.15])
def test_noise_does_not_hide_when_a_model_goes_astray(level):
    model = oscillator(tau=0.02)
    model.noise = np.full(2, level * 0.5**0.5)
    evaluation = evaluate(model, noisy(level, rate=1.02), None, {})
    predicted = evaluation.held_out[0].predicted["model"]
    errors = np.linalg.norm(predicted - swing(1.02 * (20 + evaluation.held_out[0].times)), axis=1)
    assert evaluation.metrics["trusted_time"] == pytest.approx(
        0.02 * np.argmax(errors > 0.1), abs=0.2 + 10 * level
    )


def test_errors_that_a_poor_model_took_for_noise_still_count():
    model = oscillator(tau=0.02)
    model.noise = np.ones(2)
    assert evaluate(model, noisy(0.01, rate=1.1), None, {}, passed=False).metrics["trusted_time"] < 1.2


@pytest.mark.parametrize(("count", "length"), [(1, 20), (2, 30)])
def test_the_start_knows_nothing_of_the_rows_that_it_is_scored_on(count, length):
    data = noisy(0.1, count=count)
    starts, ends = data.validation.starts.copy(), data.validation.ends.copy()
    starts[1 - 50 * length :] += 0.3
    ends[-50 * length :] += 0.3
    other = replace(data, validation=replace(data.validation, starts=starts, ends=ends))
    one, two = (evaluate(oscillator(tau=0.02), each, None, {}).held_out[0] for each in (data, other))
    assert one.times[-1] == pytest.approx(length)
    assert np.array_equal(one.predicted["model"], two.predicted["model"])
    assert one.predicted["model"][0] == pytest.approx(swing(count - 1 + 40 - length), abs=0.015)


def test_the_units_of_the_columns_do_not_matter():
    def in_other_units(solution):
        return lambda start, time: solution((start - [5e6, 0]) / [1e6, 1e-3], time) * [1e6, 1e-3] + [5e6, 0]

    pairs = Pairs.along([recorded(in_other_units(rotation()), start=(6e6, 0))])
    other = judge(in_other_units(rotation(1.02)), Dataset(pairs[:200], pairs[200:], ("q", "p")))
    assert other.metrics == pytest.approx(judge(rotation(1.02), dataset(rotation())).metrics, abs=1e-9)


def test_an_angle_that_keeps_turning_has_the_spread_of_one_turn():
    def turning(rate):
        return lambda start, time: start + np.array([rate * time, 0])

    data = dataset(turning(1), angles={0: 2 * np.pi})
    errors = judge(turning(1.01), data).held_out[0].errors
    assert errors["model"][-1] == pytest.approx(0.04 * np.pi / (np.pi / 3**0.5) / 2**0.5, rel=1e-3)
    assert errors["hold"][-1] < 1e-12


def test_a_blow_up_is_a_warning():
    evaluation = judge(rotation(growth=100), dataset(rotation()))
    assert (evaluation.metrics["rollout_error"], evaluation.metrics["trusted_time"]) == (None, 0)
    assert "1 of 1 held-out rollouts blew up" in evaluation.warnings[-1]


def test_the_longest_trajectories_are_rolled_out_and_the_rest_is_declared(monkeypatch):
    monkeypatch.setattr(held_out, "MOST_STEPS", 45)
    validation = Pairs.along([recorded(rotation(), (0, steps / 20), steps) for steps in (10, 30, 20)])
    evaluation = judge(rotation(), replace(dataset(rotation()), validation=validation))
    assert [len(each.times) - 1 for each in evaluation.held_out] == [30, 15]
    assert evaluation.notes[0] == "Rollouts cover 45 of the 60 held-out steps."


def test_contracting_data_bring_a_warning_and_their_rate():
    evaluation = judge(rotation(), dataset(rotation(growth=-0.05)))
    assert evaluation.metrics["volume_rate"] == pytest.approx(-0.1, rel=0.05)
    assert "contract" in evaluation.warnings[-1]


def test_only_pairs_that_chose_nothing_are_measured():
    data = dataset(rotation())
    chosen_by = for_choosing(data).validation
    [measured] = judge(rotation(), data, passed=True).held_out
    assert np.array_equal(np.vstack([chosen_by.starts, measured.states[:-1]]), data.validation.starts)


@pytest.mark.parametrize(("count", "is_optimistic"), [(199, True), (200, False)])
def test_a_time_from_the_pairs_that_chose_the_model_is_called_optimistic(count, is_optimistic):
    data = dataset(rotation())
    notes = judge(rotation(), replace(data, validation=data.validation[:count]), passed=True).notes
    assert ("optimistic" in " ".join(notes)) == is_optimistic


def test_of_two_trajectories_the_worse_gives_the_trusted_time():
    """The same error of phase is twice as large on a circle twice as wide."""
    validation = Pairs.along([recorded(rotation(), (radius, 0), 90) for radius in (1, 2)])
    metrics = judge(rotation(1.02), replace(dataset(rotation()), validation=validation)).metrics
    assert metrics["trusted_time"] == pytest.approx(2.5, abs=0.07)


def test_a_map_that_jumps_back_and_forth_is_not_called_noisy():
    notes = judge(rotation(rate=40), dataset(rotation(rate=40)), passed=True).notes
    assert "Noise" not in " ".join(notes)
