"""Compiled code and torch are two readings of one plan."""

import copy
import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from locsymp import InputError, TrustWarning
from locsymp.formulas.formula import STEP
from locsymp.formulas.plan import Piece, Plan
from locsymp.models.composition import Law, Map
from locsymp.models.drive import Drive
from locsymp.models.model import Model
from tests.models.plans import KINDS, TAU, UNITS, a, composition, forced, oscillator, pushed, swing

Y = np.random.default_rng(1).normal(size=(21, 4))


@pytest.mark.parametrize("h", [TAU, -TAU])
@pytest.mark.parametrize("name", KINDS)
def test_compiled_code_equals_torch_for_one_state_and_many(name, h):
    model, rng = composition(name, driven=True, scaling=UNITS), np.random.default_rng(2)
    inputs, times = rng.uniform(0.5, 1.5, (4, 21, 2)), rng.uniform(0, 9, 21)
    traced = model.rollout(torch.tensor(Y, requires_grad=True), 3, h, inputs=inputs, start_time=times)
    assert traced.grad_fn is not None
    for some in slice(None), slice(2), 5:
        compiled = model.rollout(Y[some], 3, h, inputs=inputs[:, some], start_time=times[some])
        assert_allclose(compiled, traced.detach()[:, some], atol=1e-12)


@pytest.mark.parametrize("name", KINDS)
def test_gradients_by_state_and_weights_equal_differences_of_compiled_code(name):
    model = composition(name).requires_grad_()
    theta, y = model.network.theta, torch.tensor(Y[0], requires_grad=True)
    steps = np.array([TAU if model.takes_step else 1.0])
    _, *differences = model.network.runner.linearise(theta.numpy(force=True), Y[:1], steps)
    mix = np.array([1, -2, 0.5, 3])
    gradients = torch.autograd.grad(model(y) @ torch.tensor(mix), (y, theta))
    for gradient, difference in zip(gradients, differences, strict=True):
        assert_allclose(gradient, mix @ difference[0], atol=3e-6)


def test_a_rest_point_has_the_right_gradient():
    network = Law(2, Plan((Piece((0,), (a * STEP,), True),), [(0, 1.0)]))
    slope = torch.autograd.functional.jacobian(lambda y: network(y, 0.5), torch.zeros(2, dtype=torch.float64))
    assert slope[0, 0] == pytest.approx(1.25 / 0.75, abs=1e-12)


@pytest.mark.parametrize("name", ["damped_law", "stretched_generating", "twist_map"])
def test_vmap_float32_the_meta_device_and_copies(name):
    model, y = composition(name, scaling=UNITS), torch.tensor(Y[:3])
    expected = model(y)
    assert_allclose(torch.func.vmap(model)(y), expected, atol=1e-12)
    assert torch.equal(pickle.loads(pickle.dumps(model))(y), expected)
    single = copy.deepcopy(model).float()
    for result in single(y), single(y.clone().requires_grad_()):
        assert result.dtype == torch.float32
        assert_allclose(result.detach(), expected, atol=1e-4)


@pytest.mark.parametrize("name", ["damped_law", "twist_map"])
def test_nothing_stays_behind_on_the_cpu(name, monkeypatch):
    monkeypatch.setattr("locsymp.models.loops.MOST_ITERATIONS", 2)
    result = composition(name).to("meta").rollout(torch.tensor(Y), 1)
    assert (result.device.type, result.shape) == ("meta", (2, 21, 4))


@pytest.mark.parametrize("is_traced", [False, True])
@pytest.mark.parametrize("count", [2, 20])
def test_a_step_that_does_not_converge_is_nan_and_warns(count, is_traced):
    model = Model(Law(2, Plan((Piece((0,), (a**2 * STEP,), True),), [(0, 1.0)])), tau=0.5)
    y = torch.full((count, 2), 0.1, dtype=torch.float64)
    y[1, 0] = 3  # x' = x + h ((x + x') / 2)² has no solution
    for step in model, lambda y: model.rollout(y, 2)[-1]:
        with pytest.warns(TrustWarning, match="did not converge"):
            result = step(y.requires_grad_(is_traced))
        assert result.isnan().sum(1).tolist() == [0, 2, *[0] * (count - 2)]


@pytest.mark.parametrize(("order", "steps"), [(2, 40), (4, 20), (6, 10), (8, 6)])
def test_compositions_have_their_order_with_a_forcing_too(order, steps):
    model = oscillator(order=order, drive=Drive(period=4 * np.pi))
    errors = [np.abs(model.rollout([1, 0], k, 5 / k)[-1] - pushed(5)).max() for k in (steps, 2 * steps)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize("kind", [Law, Map])
def test_a_smooth_input_is_followed_between_its_samples_and_retraced(kind):
    model, times = oscillator(kind, drive=forced()), 0.25 * np.arange(41)
    force = np.sin(times / 2)
    there = model.rollout([1, 0], 40, inputs=force)
    assert_allclose(there, pushed(times), atol=3e-6)
    assert_allclose(model.rollout(there[-1], 40, -0.25, inputs=force[::-1]), there[::-1], atol=1e-12)


def test_a_held_input_acts_from_its_sample_on():
    model, force = oscillator(drive=forced(is_held=True)), [0, 0, 1, 1, 0]
    there = model.rollout([0, 0], 4, inputs=force)
    assert_allclose(there[2:], np.array([1, 0]) - swing([0, 0.25, 0.5]), atol=1e-11)
    assert_allclose(model.inverse(there[2], inputs=[[0], [1]]), there[1], atol=1e-13)


@pytest.mark.parametrize(
    ("drive", "message"),
    [
        ({}, "driven by force, gain"),
        ({"inputs": [1.0]}, r"shape \(3, 2\) if"),
        ({"inputs": np.ones((5, 3, 2))}, "a row for each time"),
        ({"inputs": [1, np.nan]}, "finite"),
        ({"inputs": {"force": 1}}, "gain"),
        ({"inputs": torch.ones(2, requires_grad=True)}, "no gradients"),
        ({"inputs": [1, 1], "start_time": [0, 1]}, "start_time"),
    ],
)
def test_bad_inputs_are_refused(drive, message):
    with pytest.raises(InputError, match=message):
        composition("law", driven=True).rollout(Y[:3], 5, **drive)


def test_inputs_out_of_range_warn_and_needless_ones_are_refused():
    with pytest.warns(TrustWarning, match="gain leaves the range"):
        composition("law", driven=True)(Y, inputs={"gain": 2, "force": 0})
    for model in oscillator(), oscillator(drive=Drive(period=1.0)):
        with pytest.raises(InputError, match="no inputs"):
            model([1, 0], inputs=1)


def test_no_steps_and_no_states():
    model = composition("law", driven=True)
    assert model.rollout(Y, 0, inputs=[1, 1]).shape == (1, 21, 4)
    assert model.rollout(Y[:0], 2, inputs=[1, 1]).shape == (3, 0, 4)
