"""The filter is held to dense Gaussian algebra, and fitted variances to those that made the data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.signal import lfilter

from locsymp.estimation.likelihood import Linearisation, Smoother, Variances, followed
from locsymp.estimation.record import Record
from locsymp.estimation.splines import splines

TURN = expm(0.1 * np.array([[0, 1.0], [-1, 0]]))


def record_of(values, step=0.1):
    steps = np.append(np.full(len(values) - 1, step), 0)
    return Record(values, steps, np.zeros((len(values), 0)), np.zeros(values.shape[1]))


def turning(count=1500, process=0.0, seed=0):
    rng, states = np.random.default_rng(seed), [np.array([1.0, 0])]
    for _ in range(count - 1):
        states.append(TURN @ states[-1] + process * rng.standard_normal(2))
    return np.array(states)


def smoother_of(values):
    record = record_of(values)
    return followed(record, lambda y: y @ TURN.T, np.nan_to_num(values), Variances.guess(record, 1e-3, 1e-4))


@given(st.integers(0, 1000), st.sampled_from([0.0, 0.6]))
def test_the_filter_is_the_dense_gaussian(seed, correlation):
    rng, count, n = np.random.default_rng(seed), 7, 2
    values = np.where(rng.random((count, n)) < 0.2, np.nan, rng.standard_normal((count, n)))
    states, reached = rng.standard_normal((2, count, n))
    tangents, slopes = np.eye(n) + rng.normal(0, 0.3, (count, n, n)), rng.standard_normal((count, n, 2))
    variances = Variances(*rng.uniform(0.1, 1, (3, n)), correlation)
    smoother = Smoother(record_of(values), Linearisation(states, reached, tangents, slopes), variances)

    # The unknowns are the shifts of all the states and the change of the weights.
    size, seen = count * n, np.isfinite(values).ravel()
    steps = np.eye(size - n, size + 2, n)
    for t in range(count - 1):
        steps[t * n : t * n + n, t * n : t * n + n] = -tangents[t]
        steps[t * n : t * n + n, size:] = -slopes[t]
    deviations = np.sqrt(variances.absolute + variances.relative * states**2).ravel()
    lags = np.abs(np.arange(count)[:, None] - np.arange(count))
    noise = (np.kron(correlation**lags, np.eye(n)) * np.outer(deviations, deviations))[seen][:, seen]
    if correlation:  # its variance follows the state's size only at once if that is constant
        smoother = replace(smoother, variances=variances._replace(relative=np.zeros(n)))
        noise = np.kron(correlation**lags, np.diag(variances.absolute))[seen][:, seen]
    whiten, weights = (
        np.linalg.inv(np.linalg.cholesky(noise)),
        np.tile(0.1 * variances.process, count - 1) ** -0.5,
    )
    design = np.vstack([whiten @ np.eye(size, size + 2)[seen], steps * weights[:, None]])
    target = np.append(
        whiten @ (values - states).ravel()[seen], (reached[:-1] - states[1:]).ravel() * weights
    )
    best, [squares] = np.linalg.lstsq(design, target)[:2]
    volume = np.linalg.slogdet(design[:, :size].T @ design[:, :size])[1] + np.linalg.slogdet(noise)[1]

    assert smoother.change == pytest.approx(best[size:], abs=1e-3)
    assert smoother.states == pytest.approx(states + best[:size].reshape(count, n), abs=1e-3)
    assert smoother.cost == pytest.approx(squares + volume - 2 * np.log(weights).sum(), abs=1e-2)


def test_noise_and_the_models_own_error_are_told_apart():
    rng = np.random.default_rng(1)
    right, wrong = (smoother_of(rng.normal(turning(process=each), [0.05, 0.1])) for each in (0, 0.02))
    for each in right, wrong:
        assert np.sqrt(each.noise.mean(axis=0)) == pytest.approx([0.05, 0.1], rel=0.1)
    assert np.sqrt(0.1 * wrong.variances.process.mean()) == pytest.approx(0.02, rel=0.25)
    assert right.errors_are_noise and not wrong.errors_are_noise
    assert np.abs(right.states - turning()).max() < 0.015


def test_noise_in_proportion_to_the_values_is_found():
    variances = smoother_of(turning() * np.random.default_rng(0).normal(1, 0.05, (1500, 2))).variances
    assert variances.relative == pytest.approx([0.05**2] * 2, rel=0.15)
    assert (variances.absolute < 1e-5).all()


def test_correlated_noise_is_noise_but_a_smooth_misfit_is_not():
    drift = 0.05 * lfilter([0.6], [1, -0.8], np.random.default_rng(0).standard_normal((1500, 2)), axis=0)
    white = smoother_of(turning() + drift)
    correlated = white.with_correlation()
    assert correlated.variances.correlation == pytest.approx(0.8, abs=0.04)
    assert correlated.errors_are_noise and not white.errors_are_noise
    assert not smoother_of(turning() + 0.05 * turning() ** 3).with_correlation().errors_are_noise


def test_one_glitch_is_one_glitch():
    values = np.random.default_rng(0).normal(turning(), 0.01)
    assert smoother_of(values).without_glitch() is None
    stray, jumped = values.copy(), np.vstack([values[:700], values[701:]])
    stray[400, 1] += 0.2
    assert np.argwhere(~smoother_of(stray).without_glitch().seen).tolist() == [[400, 1]]
    assert np.flatnonzero(smoother_of(jumped).without_glitch().begins).tolist() == [0, 700]


def test_a_column_that_was_never_measured_is_estimated():
    values = np.random.default_rng(0).normal(turning(), 0.01) * [1, np.nan]
    assert np.abs(smoother_of(values).states - turning()).max() < 3e-3


@pytest.mark.parametrize("step", [0.005, 0.2])
def test_splines_give_the_states_their_rates_and_the_noise(step):
    times = step * np.arange(3000)
    values = np.random.default_rng(0).normal(np.sin(times), 0.02)[:, None]
    values[::7] = np.nan
    found = splines(record_of(values, step))
    assert np.sqrt(found.noise) == pytest.approx([0.02], rel=0.15)
    assert np.std(found.states[:, 0] - np.sin(times)) < 0.014
    assert np.std(found.rates[:, 0] - np.cos(times)) < 0.04
