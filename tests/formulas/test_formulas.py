import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from locsymp.formulas.formula import FUNCTIONS, STEP, Neurons, Values, substituted, variable, weight
from locsymp.formulas.plan import Piece, Plan, composed
from locsymp.formulas.runner import Runner
from locsymp.models.levels import Levels

x, y = variable(0), variable(1)
RNG = np.random.default_rng(0)
LAYER = Neurons(
    RNG.normal(size=(5, 2)), RNG.normal(size=5), RNG.normal(size=(5, 2)), RNG.integers(0, 3, (5, 2))
)
FORMULAS = [(x * y / 3 + weight(1) * STEP).of(name) for name in FUNCTIONS] + [x**y, 2 / x - x / y, 1 - x]
FORMULAS += [(x + y**2) ** power for power in (-3, -1.5, 0, 0.3, 7)] + LAYER([x * y, x.of("cos")])
THETA, POINTS = np.array([0.7, 0.2, -1.1]), RNG.uniform(0.5, 1.5, (20, 2))


def compiled(formulas, points, h=1.0):
    """Their values, as what a step adds to further columns of zeros."""
    n = 2 + len(formulas)
    runner = Runner(Plan((Piece(tuple(range(2, n)), tuple(formulas)),), [(0, 1.0)]), n, n)
    return runner.rollout(THETA, np.pad(points, ((0, 0), (0, n - 2))), np.array([[h]]))[1, :, 2:]


def in_numpy(formulas):
    values = Values(np, POINTS.T, THETA, 0.3)
    return np.transpose([values(each) + np.zeros(len(POINTS)) for each in formulas])


def test_every_back_end_gives_the_same_values():
    expected = in_numpy(FORMULAS)
    assert_allclose(expected[:, -4], (POINTS[:, 0] + POINTS[:, 1] ** 2) ** 0.3)
    tensors = map(torch.tensor, (POINTS, np.array([0.3]), THETA))
    assert_allclose(Levels(FORMULAS, 2)(*tensors), expected, 1e-14, 1e-14)
    for count in 1, 20:
        assert_allclose(compiled(FORMULAS, POINTS[:count], 0.3), expected[:count], 1e-14, 1e-14)


@pytest.mark.parametrize("column", [0, 1, 2])
def test_derivatives_are_those_of_autograd(column):
    def values(at):
        return Levels(FORMULAS, 2)(at[:2], at[2:], torch.tensor(THETA))

    slopes = torch.autograd.functional.jacobian(values, torch.tensor([*POINTS[0], 0.3]))
    ours = in_numpy([each.derivative([x, y, STEP][column]) for each in FORMULAS])
    assert_allclose(ours[0], slopes[:, column], 1e-13, 1e-14)


def test_division_and_powers_of_formulas():
    a, b = POINTS.T
    assert_allclose(in_numpy([x**y, 2 / x - x / y, 1 - x]).T, [a**b, 2 / a - a / b, 1 - a], atol=1e-15)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_compiled_function_is_numpys_everywhere_and_nan_where_that_is(name):
    sizes = np.concatenate([[0, 1, 1e200 if name == "atan" else 1], np.geomspace(1e-12, 300, 200)])
    points = np.concatenate([sizes, -sizes, [np.nan]])[:, None].repeat(2, 1)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(points[:, :1])
    assert_allclose(compiled([x.of(name)], points), expected, 1e-13, 1e-15)


def test_substituting_is_evaluating_at_other_values():
    swapped = substituted(FORMULAS, {x: y, y: x * 0.9, STEP: 0.1})
    values = Values(np, [POINTS[:, 1], POINTS[:, 0] * 0.9], THETA, 0.1)
    assert_allclose(in_numpy(swapped).T, [values(each) + np.zeros(20) for each in FORMULAS], 1e-14)


def test_the_derivative_of_shared_parts_takes_each_once():
    formula = x
    for _ in range(60):
        formula = formula + formula
    assert formula.derivative(x).detail == 2.0**60


@pytest.mark.parametrize("count", [3, 4000])
@pytest.mark.parametrize("reach", [1e-9, 2, 100, 3e6])
def test_the_compiled_sine_and_cosine_err_by_rounding(reach, count):
    points = np.random.default_rng(0).uniform(-reach, reach, (count, 2))
    sine, cosine = compiled([x.of("sin"), x.of("cos")], points).T
    assert_allclose(sine, np.sin(points[:, 0]), rtol=0, atol=5e-16 * min(reach, 1))
    assert_allclose(cosine, np.cos(points[:, 0]), rtol=0, atol=5e-16)


def test_the_sine_of_what_is_no_number_is_nan():
    assert np.isnan(compiled([x.of("sin"), x.of("cos")], np.array([[np.inf, 0], [np.nan, 0]]))).all()


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("are_flows", [[True], [False], [True, False, True], [False, True]])
def test_a_composition_is_symmetric_and_gives_each_piece_the_whole_step(are_flows, order):
    pieces, shares = np.transpose(composed(are_flows, order, substeps=3))
    assert_allclose([pieces, shares], [pieces[::-1], shares[::-1]], atol=1e-15)
    assert_allclose(np.bincount(pieces.astype(int), shares), 1)


def test_small_pieces_give_the_same_in_registers_and_in_any_number_of_lanes(monkeypatch):
    u, v = x * 2 + 0.3, y * 0.5 - 1
    kick = Piece((1,), ((weight(0) * u + weight(1) * u**2 * u.of("sin") - u * u * 0.1) * STEP,))
    squeeze = Piece((0, 1), (u * v * weight(1) * STEP, (v - v * u) * STEP), True)
    plan = Plan((Piece((0,), (v * weight(2) * STEP,)), kick, squeeze), composed([True, True, False], 4))
    starts, steps = np.resize(POINTS, (130, 2)), np.full((3, 1), 0.1)
    usual = Runner(plan, 2, 2).rollout(THETA, starts, steps)
    monkeypatch.setattr("locsymp.formulas.runner.MANY_TURNS", 0)
    for count in 2, 130:
        found = Runner(plan, 2, 2).rollout(THETA, starts[:count], steps)
        assert_allclose(found, usual[:, :count], rtol=0, atol=1e-14, equal_nan=False)


def test_a_plan_without_turns_does_nothing():
    runner = Runner(Plan((Piece((0,), (y,)),), []), 2, 2)
    assert (runner.rollout(THETA, POINTS, np.ones((2, 1))) == POINTS).all()
