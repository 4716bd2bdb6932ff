"""Laws from data as instruments make them, and the verdict on their equations."""

import numpy as np
import pytest
import sympy
from scipy.signal import lfilter

from tests.search.test_law import assert_equations, law_of
from tests.training.support import fitted, orbits

TIMES = 0.05 * np.arange(400)
PENDULUM = ["w", "-9.81*sin(q) - 0.1*w"]
SWINGS = orbits(law_of(PENDULUM, ["q", "w"]), [[2, 0]], TIMES)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def with_cells(states, value, *index):
    states = states.copy()
    states[index] = value
    return states


WHITE = SWINGS + 0.01 * SWINGS.std(axis=1) * noise(SWINGS.shape)
FAULTS = {
    "white": WHITE,
    "relative": SWINGS * (1 + 0.05 * noise(SWINGS.shape)),
    "correlated": SWINGS + lfilter([0.006], [1, -0.8], noise(SWINGS.shape), axis=1) * SWINGS.std(axis=1),
    "rounded": np.round(SWINGS, 1),
    "a glitch": with_cells(WHITE, WHITE[0, 150, 0] + 0.15, 0, 150, 0),
    "empty cells": np.where(noise(SWINGS.shape, 1) > 1, np.nan, WHITE),
    "two clocks": with_cells(with_cells(WHITE, np.nan, 0, np.s_[::2], 0), np.nan, 0, np.s_[1::2], 1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_law_lies_within_its_error_bars(fault):
    model = fitted(FAULTS[fault], TIMES, names=["q", "w"])
    assert_equations(model, PENDULUM, 0.03)
    assert model.metrics["passed"] and model.equations()["q"] == sympy.Symbol("w")
    table = model.coefficients().query("variable == 'w'").sort_values("value")
    assert (abs(table.value - [-9.81, -0.1]) < 4 * table.error).all() and (table.error < 0.02).all()


def test_chaos_under_a_tenth_of_noise():
    rates, times = ["10*y - 10*x", "28*x - x*z - y", "x*y - 8/3*z"], 0.01 * np.arange(1000)
    states = orbits(law_of(rates, list("xyz")), [[-5, 3, 25]], times)
    assert_equations(
        fitted(states + 0.1 * states.std() * noise(states.shape), times, names=list("xyz")), rates, 0.2
    )


def test_thousands_of_samples_a_period_of_positions_alone():
    times = 1e-3 * np.arange(6000)
    angles = orbits(law_of(PENDULUM, ["q", "w"]), [[2, 0]], times)[..., :1]
    model = fitted(angles + 0.01 * noise(angles.shape), times, names=["q"], positions_only=True)
    assert_equations(model, ["q_dot", "-9.81*sin(q) - 0.1*q_dot"], 0.03)
    assert model.metrics["trusted_time"] == model.metrics["held_out_time"] > 0


def test_one_jump_of_the_clock_leaves_exact_data_exact():
    states = orbits(law_of(PENDULUM, ["q", "w"]), [[2, 0]], TIMES + 2e-4 * (TIMES > 8))
    model = fitted(states, TIMES, names=["q", "w"])
    assert_equations(model, PENDULUM, 1e-7)
    assert model.metrics["law"] == "identified"


def test_small_swings_cannot_tell_a_sine_from_a_line_and_a_note_says_so():
    states = orbits(law_of(["w", "-9.81*sin(q)"], ["q", "w"]), [[0.3, 0]], TIMES)
    model = fitted(states + 0.01 * noise(states.shape), TIMES, names=["q", "w"])
    assert model.metrics["law"] == "ambiguous"
    assert "Other laws fit about as well" in " ".join(model.metrics["notes"])


def test_a_series_is_not_identified_however_well_it_fits():
    states = orbits(law_of(["w", "-atan(q)"], ["q", "w"]), [[0.3, 0], [0.5, 0]], TIMES[::4])
    model = fitted(states + 1e-6 * noise(states.shape), TIMES[::4], names=["q", "w"], model="law")
    assert model.metrics["passed"] and model.metrics["law"] != "identified"


def test_noise_alone_has_no_law():
    model = fitted(noise((1, 300, 2)), tau=0.1, model="law")
    assert (model.metrics["law"], model.equations(), len(model.coefficients())) == ("none", None, 0)


@pytest.mark.parametrize("is_held", [True, False])
def test_the_data_decide_how_an_input_runs_between_its_samples(is_held):
    def push(t):
        return np.sin(2.1 * t) + np.sin(5.3 * t)

    rows = [np.array([1.0, 0.0])]
    for time in 0.1 * np.arange(150):
        rate = lambda t, y, time=time: [y[1], push(time if is_held else t) - y[0]]  # noqa: E731
        rows.append(orbits(rate, rows[-1:], time + np.array([0, 0.1]))[0, 1])
    states = np.column_stack([rows + 1e-3 * noise((151, 2)), push(0.1 * np.arange(151))])
    model = fitted([states], tau=0.1, names=list("xvu"), inputs=["u"], model="law")
    assert model.drive.inputs[0].is_held == is_held
    assert_equations(model, ["v", "u - x"], 0.01)


def test_a_damped_double_pendulum_prints_its_lagrangian_and_loses_volume():
    first, second = "(-v**2*sin(a - b) - 2*sin(a) - 0.1*u)", "(u**2*sin(a - b) - sin(b) - 0.05*v)"
    rates = ["u", "v", f"({first} - cos(a - b)*{second})/(2 - cos(a - b)**2)"]
    rates.append(f"(2*{second} - cos(a - b)*{first})/(2 - cos(a - b)**2)")
    states = orbits(law_of(rates, list("abuv")), [[1.5, -1, 0, 0], [1, 2, 0, 0]], TIMES[:200])
    model = fitted(states + 1e-3 * noise(states.shape), TIMES[:200], names=list("abuv"), model="law")
    assert model.lagrangian().has(sympy.cos(sympy.sympify("a - b"))) and model.equations()
    assert "a volume halves" in " ".join(model.metrics["notes"])
