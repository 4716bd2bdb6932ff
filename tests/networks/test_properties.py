"""Every network is held to what it declares."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis.strategies import data
from numpy.testing import assert_allclose

from locsymp.networks.catalogue import NETWORKS, settings_of
from tests.models.plans import KINDS
from tests.networks.support import declaring, networks, randomised, states, step_for


def jacobian(network):
    y = torch.tensor(states(network)[0])
    return torch.autograd.functional.jacobian(lambda y: network(y, step_for(network)), y).numpy()


@pytest.mark.parametrize("name", declaring("preserves_volume"))
@given(data())
def test_determinant_is_one(name, data):
    assert np.linalg.det(jacobian(data.draw(networks(name)))) == pytest.approx(1, abs=1e-11)


def test_the_unconstrained_baseline_changes_volume():
    assert abs(np.linalg.det(jacobian(randomised("mlp", n=3))) - 1) > 1e-3


@pytest.mark.parametrize("name", sorted({*declaring("preserves_volume"), *KINDS, "regression"}))
@given(data())
def test_inverse_is_exact(name, data):
    network = data.draw(networks(name))
    y, h = states(network), step_for(network)
    assert_allclose(network.inverse(network(y, h), h), y, atol=1e-11)


@pytest.mark.parametrize("name", declaring("is_symmetric"))
@given(data())
def test_a_step_back_undoes_a_step(name, data):
    network = data.draw(networks(name))
    assert_allclose(network(network(states(network), 0.3), -0.3), states(network), atol=1e-12)


def test_locsympnet_is_not_symmetric():
    network = randomised("locsymp", n=3)
    assert np.abs(network(network(states(network), 0.3), -0.3) - states(network)).max() > 1e-4


@pytest.mark.parametrize("name", declaring("is_symplectic"))
@given(data())
def test_symplectic_form_is_kept(name, data):
    network = data.draw(networks(name))
    form, A = np.kron([[0, 1], [-1, 0]], np.eye(network.n // 2)), jacobian(network)
    assert_allclose(A.T @ form @ A, form, atol=1e-11)


@pytest.mark.parametrize("name", [name for name in NETWORKS if "reversor" in settings_of(name)])
@given(data())
def test_reversor_reverses_time(name, data):
    network = data.draw(networks(name, reversible=True))
    rho, y = np.array(network.settings["reversor"]), states(network)
    assert_allclose(rho * network(rho * network(y, 0.3), 0.3), y, atol=1e-12)


@pytest.mark.parametrize("name", [*(name for name in NETWORKS if "angles" in settings_of(name)), *KINDS])
@given(data())
def test_angles_are_periodic(name, data):
    network = data.draw(networks(name, angles=[1]))
    y, h, turn = states(network), step_for(network), 2 * np.pi * np.eye(network.n)[1]
    assert_allclose(network(y + turn, h), network(y, h) + turn, atol=1e-11)


@pytest.mark.parametrize("name", declaring("takes_step"))
@given(data())
def test_vector_field_is_the_derivative_by_the_step(name, data):
    network = data.draw(networks(name))
    y, h = torch.tensor(states(network)), torch.zeros((), dtype=torch.float64)
    derivative = torch.autograd.functional.jacobian(lambda h: network(y, h), h)
    assert_allclose(network.vector_field(y.numpy()), derivative, atol=1e-12)


@pytest.mark.parametrize("name", declaring("takes_step"))
def test_each_state_takes_its_own_step(name):
    network, steps = randomised(name, n=4), np.array([0.1, -0.2, 0.5])
    alone = [network(y, h) for y, h in zip(states(network), steps, strict=True)]
    assert_allclose(network(states(network), steps), alone, atol=1e-14)


@pytest.mark.parametrize("name", ["locsymp", "symlocsymp"])
@given(data())
def test_parameter_counts_are_the_papers(name, data):
    network = data.draw(networks(name, angles=[]))
    n, K, m, activation = (network.settings[key] for key in ("n", "K", "m", "activation"))
    a_module = m * (n - 1) + m + (0 if activation == "linear" else m)
    assert sum(weight.numel() for weight in network.parameters()) == 2 * (n - 1) * K * a_module
