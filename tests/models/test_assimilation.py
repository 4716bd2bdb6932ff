from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from locsymp import InputError
from locsymp.models.composition import GeneratingFunction, Law, Map
from locsymp.models.drive import Drive
from tests.models.laws import law
from tests.models.plans import composition, forced, oscillator, pushed, swing

GRID = 0.25 * np.arange(200)


def test_noise_averages_out_over_a_record():
    rows = np.random.default_rng(0).normal(swing(GRID), 0.1, (3, 200, 2))
    assert np.abs(rows[:, -1] - swing(GRID[-1])).max() > 0.1
    assert_allclose(oscillator().assimilate(rows), [swing(GRID[-1])] * 3, atol=0.025)


@pytest.mark.parametrize("kind", [Law, GeneratingFunction, Map])
def test_a_variable_that_was_never_measured_is_found_across_gaps(kind):
    times = GRID[[0, 1, 2, 7, 8, 12, 13]] + (kind is not Map) * np.linspace(0, 0.1, 7)
    state = oscillator(kind).assimilate({"x": swing(times)[:, 0]}, times)
    assert_allclose(state, swing(times[-1]), atol=1e-7)


def test_a_model_with_an_error_of_its_own_forgets():
    """Over the record it falls behind by a radian, which one orbit through all of it would share out."""
    rows = np.random.default_rng(0).normal(swing(1.02 * GRID), 0.01) * [1, np.nan]
    assert_allclose(oscillator().assimilate(rows), swing(1.02 * GRID[-1]), atol=0.06)


@pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")
def test_a_wide_swing_is_found_from_its_velocity_and_across_long_gaps():
    model = law({"x": "v", "v": "{-9.81} * sin(x)"})
    states = model.rollout([2.8, 0], 400)
    model.coverage = replace(model.coverage, landmarks=model.scaling.states(states))
    for last in range(200, 300, 20):
        assert_allclose(model.assimilate(states[last - 60 : last + 1] * [np.nan, 1]), states[last], atol=1e-7)
    rows = np.random.default_rng(0).normal(states[::50], 1e-4)
    assert_allclose(model.assimilate(rows, 2.5 * np.arange(9)), states[-1], atol=3e-4)


def test_positions_alone_do_for_a_model_of_positions():
    model = oscillator()
    with pytest.raises(InputError, match="Put NaN"):
        model.assimilate(swing(GRID[:9])[:, :1])
    model.positions_only = True
    assert_allclose(model.assimilate(swing(GRID[:9])[:, :1]), swing(GRID[8]), atol=1e-9)


def test_inputs_and_the_phase_drive_the_past():
    times = 3 + GRID[:30]
    rows = pushed(times) * [1, np.nan]
    assert_allclose(
        oscillator(drive=Drive(period=4 * np.pi)).assimilate(rows, times), pushed(times[-1]), 1e-8
    )
    state = oscillator(drive=forced()).assimilate(rows, times, inputs=np.sin(times / 2))
    assert_allclose(state, pushed(times[-1]), atol=1e-5)


def test_angles_may_be_wrapped():
    model = composition("twist_map")
    states = model.rollout([0.3, 5.5, 0.2, 2], 9)
    rows = states.copy()
    rows[:, 1] %= 2 * np.pi
    rows[-1, 0] = np.nan
    assert states[-1, 1] > 7
    assert_allclose(model.assimilate(rows), [states[-1, 0], *rows[-1, 1:]], atol=1e-8)


@pytest.mark.parametrize(
    ("rows", "times", "message"),
    [
        ([[1, np.nan]], None, "too few"),
        ([[1, 0], [1, np.inf]], None, "finite"),
        ([[1, 0], [1, 0]], [1, 1], "increase"),
        ([[1, 0], [1, 0]], [1], "each of 2 rows"),
    ],
)
def test_bad_records_are_refused(rows, times, message):
    with pytest.raises(InputError, match=message):
        oscillator().assimilate(rows, times)
