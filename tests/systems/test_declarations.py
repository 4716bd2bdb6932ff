"""Every built-in system is held to what it declares, with derivatives by central differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.systems.support import BUILT_IN, prepare


@pytest.fixture(scope="module", params=BUILT_IN)
def prepared(request):
    return prepare(f"system={request.param}", "data.N=20", "data.M=5")


def derivatives(function, state):
    nudges = 1e-6 * np.eye(len(state))
    return (function(state + nudges) - function(state - nudges)) / 2e-6


@given(seed=st.integers(0, 2**32))
def test_the_field_has_no_divergence_and_keeps_the_invariants(prepared, seed):
    _, system, _ = prepared
    low = 0 if system.name == "field_lines" else -2  # its safety factor vanishes at a negative flux
    state = np.random.default_rng(seed).uniform(low, 2, system.n + system.drive.size)
    rates, jacobian = system.rates(state[None])[0], derivatives(system.rates, state)
    assert abs(np.linalg.det(jacobian) - 1 if system.kind == "map" else np.trace(jacobian)) < 1e-7
    for name in system.invariants:
        gradient = derivatives(lambda states, name=name: system.invariant(name, states), state)
        assert abs(gradient @ rates) < 1e-7 * np.linalg.norm(gradient) * np.linalg.norm(rates)


def test_the_data_keep_the_invariants_and_bring_no_warning(prepared):
    _, system, data = prepared
    for name in system.invariants:
        before, after = (system.invariant(name, states) for states in (data.train.starts, data.train.ends))
        np.testing.assert_allclose(after, before, rtol=1e-12)
    assert (len(data.train), len(data.validation), data.warnings) == (20, 5, ())


def test_the_field_has_the_period_of_each_angle(prepared):
    _, system, data = prepared
    turn = np.array([data.angles.get(column, 0) for column in range(system.n + system.drive.size)])
    states = np.hstack([data.train.starts, np.ones((20, system.drive.size))])
    expected = system.rates(states) + turn * (system.kind == "map")
    np.testing.assert_allclose(system.rates(states + turn), expected, atol=1e-14)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize(("sampling", "runs"), [("trajectory", 1), ("scattered", 6)])
def test_either_sampling_works(name, sampling, runs):
    _, _, data = prepare(f"system={name}", f"data.sampling={sampling}", "data.N=6", "data.M=2")
    assert len(data.train.runs()) == runs
