"""Newton's method and the series, against NumPy's sines and a plain iteration."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from locsymp.formulas import layers, runner, series
from locsymp.formulas.arithmetic import WHOLE
from locsymp.formulas.compiler import layers_of
from locsymp.formulas.formula import STEP, Neurons, Values, variable
from locsymp.formulas.plan import Piece, Plan
from locsymp.formulas.runner import Runner


def generating(n, m, frequency, given=0, is_periodic=False, is_implicit=True):
    """A runner and weights for a symplectic step, whose iteration contracts by about h / 2."""
    rng = np.random.default_rng(0)
    frequencies = rng.normal(0, frequency, (m, n + given))
    frequencies[:, 0] = frequencies[:, 0].round() if is_periodic else frequencies[:, 0]
    form = np.kron([[0, 1], [-1, 0]], np.diag(np.linspace(1, 0.8, n // 2)))
    layer = Neurons(frequencies, rng.uniform(0, 7, m), frequencies[:, :n] @ form, np.tile(np.c_[:m], n))
    moves = tuple(each * STEP for each in layer([variable(i) for i in range(n + given)]))
    plan = Plan((Piece(tuple(range(n)), moves, is_implicit),), [(0, 1.0)])
    return Runner(plan, n, n + given), rng.normal(size=m) / frequency**2 / np.sqrt(m * n)


def iterated(model, theta, y, h, given=()):
    (piece,), moves = model.plan.pieces, 0 * y
    for _ in range(100 if piece.is_implicit else 1):
        values = Values(np, [*(y + moves / 2).T, *given], theta, h)
        moves, before = np.transpose([values(each) for each in piece.moves]), moves
    return np.where(
        (abs(moves - before).sum(1, keepdims=True) < 1e-11) | (not piece.is_implicit), y + moves, np.nan
    )


def starts(count, n):
    return np.random.default_rng(1).normal(size=(count, n))


@pytest.fixture
def always_long(monkeypatch):
    monkeypatch.setattr(runner, "MANY_STEPS", 0)


@pytest.mark.parametrize("count", [1, 21])
@pytest.mark.parametrize(("n", "given"), [(2, 0), (4, 1), (6, 0), (14, 0), (18, 0)])
def test_newtons_method_ends_where_the_plain_iteration_does(n, given, count):
    (model, theta), y = generating(n, 75, 0.7, given), starts(count, n)
    found = model.rollout(theta, y, np.full((1, 1), 0.3), drive=np.full((1, 1, given), 0.4))[1]
    assert_allclose(found, iterated(model, theta, y, 0.3, [0.4] * given), 0, 4e-15, equal_nan=False)


def test_long_steps_converge_wherever_the_plain_iteration_does_and_else_are_solutions_or_nan():
    (model, theta), y = generating(2, 40, 2.0), starts(400, 2)
    found, expected = model.rollout(theta, y, np.full((1, 1), 1.6))[1], iterated(model, theta, y, 1.6)
    is_known, is_found = np.isfinite(expected[:, 0]), np.isfinite(found[:, 0])
    assert 0.5 < is_known.mean() <= is_found.mean() < 1
    assert_allclose(found[is_known], expected[is_known], 0, 1e-10)
    values = Values(np, ((y + found) / 2)[is_found].T, theta, 1.6)
    assert_allclose([values(each) for each in model.plan.pieces[0].moves], (found - y)[is_found].T, 0, 1e-9)


@pytest.mark.parametrize(("n", "turns", "most"), [(2, 0, 3), (2, 1e6, 3), (4, 0, 3), (8, 0, 3)])
def test_a_step_takes_few_evaluations_in_full_precision(monkeypatch, n, turns, most):
    counter, write = np.zeros(1, np.int64), layers._Waves.write

    def counted(waves, *arguments):
        builder = waves.writer.builder
        place = builder.inttoptr(WHOLE(counter.ctypes.data), WHOLE.as_pointer())
        builder.store(builder.add(builder.load(place), WHOLE(int(waves.kind == layers.REAL))), place)
        write(waves, *arguments)

    monkeypatch.setattr(layers._Waves, "write", counted)
    model, theta = generating(n, 100, 3.0 if n == 2 else 0.3, is_periodic=n == 2)
    y = starts(1, n) + np.eye(n)[0] * turns * 2 * np.pi
    assert np.isfinite(model.rollout(theta, y, np.full((100, 1), 0.25))).all()
    assert 100 <= counter[0] <= 100 * most


def test_a_gradient_has_half_the_slopes_but_not_with_a_weight_for_each_output():
    model, theta = generating(6, 20, 1.0)
    layer = layers_of(model.plan.pieces)[0]
    own, rows, factors = layers.distinct_slopes(layer)
    every = np.einsum("jk,ji->jki", layer.sizes(theta), layer.frequencies).reshape(20, 36)
    assert len(own) == 21
    assert_allclose(every[:, own][:, rows] * factors, every)
    assert len(layers.distinct_slopes(replace(layer, weights=np.arange(120).reshape(20, 6)))[0]) == 36


@pytest.mark.parametrize("count", [1, 50])
@pytest.mark.parametrize("is_implicit", [False, True])
@pytest.mark.parametrize(("frequency", "is_periodic"), [(0.05, False), (6.0, False), (6.0, True)])
def test_the_series_equals_the_sines_to_rounding(always_long, frequency, is_periodic, is_implicit, count):
    model, theta = generating(2, 300, frequency, 0, is_periodic, is_implicit)
    assert series.pays(layers_of(model.plan.pieces)[0], theta)
    # Far states take the places of near ones, and other weights must not meet the old table.
    for reach, weights in (1, theta), (30, theta), (1, theta), (1, -theta):
        y = reach * starts(count, 2)
        found = model.rollout(weights, y, np.full((1, 1), 0.3))[1]
        assert_allclose(found, iterated(model, weights, y, 0.3), 0, 1e-14 * reach, equal_nan=False)


def test_only_a_long_rollout_takes_the_series_and_an_angle_comes_back_to_its_cells(monkeypatch):
    (model, theta), tables, table_of = generating(2, 300, 3.0, is_periodic=True), [], series.table_of
    monkeypatch.setattr(series, "table_of", lambda *given: tables.append(table_of(*given)) or tables[-1])
    y = np.column_stack([2 * np.pi * np.arange(500), np.zeros(500)])
    model.rollout(theta, y, np.zeros((2, 1)))
    assert not tables
    model.rollout(theta, y, np.zeros((10, 1)))
    assert np.isfinite(tables[0][series._TAGS : series._CELLS]).sum() == 2


@pytest.mark.parametrize(
    ("m", "frequency", "size"), [(100, 1, 1), (300, 300, 1), (300, 1, 0), (300, 1, np.nan)]
)
def test_no_series_for_few_or_narrow_neurons_or_without_weights(m, frequency, size):
    model, theta = generating(2, m, frequency)
    assert not series.pays(layers_of(model.plan.pieces)[0], theta * size)


def test_a_lost_state_spoils_no_other(always_long):
    model, theta = generating(2, 300, 3.0)
    y = np.array([[np.nan, 0], [0, np.inf], [1e300, 0], [0.1, 0.2]])
    found = model.rollout(theta, y, np.full((1, 1), 0.3))[1]
    assert np.isnan(found[:3]).all()
    assert_allclose(found[3:], iterated(model, theta, y[3:], 0.3), 0, 1e-15)


@pytest.mark.parametrize("m", [100, 300])
def test_no_result_depends_on_earlier_calls_or_other_threads(m):
    (model, theta), found = generating(2, m, 3.0), []

    def roll():
        found.append(model.rollout(theta, starts(20, 2), np.full((400, 1), 0.3)))

    roll()
    others = [threading.Thread(target=roll) for _ in range(2)]
    for thread in others:
        thread.start()
    roll()
    for thread in others:
        thread.join()
    assert_array_equal(found, [found[0]] * 4)
    back = model.rollout(theta, found[0][1:].reshape(-1, 2), np.full((2, 1), 0.3), backward=True)[1]
    assert_allclose(back, found[0][:-1].reshape(-1, 2), 0, 1e-14, equal_nan=False)
