"""The compiled back end against torch's autograd and Adam."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from locsymp.backends.torch_backend import TorchBackend
from locsymp.kernels.adam import update
from locsymp.kernels.machine import CACHED_BYTES, Machine
from locsymp.kernels.simd import NARROW_BYTES
from locsymp.networks.layers import ACTIVATIONS
from tests.networks.support import COMPILED, flat, networks, randomised

TOLERANCES = {"float64": 1e-11, "float32": 3e-4}
each_precision = pytest.mark.parametrize("dtype", TOLERANCES)
each_network = pytest.mark.parametrize("name", COMPILED)


def compilable(name, **fixed):
    return networks(name, **fixed, **({"l": 1} if name == "vpnn" else {}))


def backends(network, dtype="float64"):
    return Machine(network.program, dtype), TorchBackend(network, "float64", "cpu")


def pairs_for(network, count):
    rng = np.random.default_rng(count)
    steps = rng.uniform(0.1, 0.3, count) if network.takes_step else np.ones(count)
    return *rng.standard_normal((2, count, network.n)), steps


def assert_close(ours, theirs, dtype="float64"):
    assert_allclose(ours, theirs, rtol=0, atol=TOLERANCES[dtype] * max(1, np.abs(theirs).max()))


@each_network
@each_precision
@given(st.data(), st.sampled_from([1, 3, 5, 37]))
def test_rollout(name, dtype, data, count):
    network = data.draw(compilable(name))
    starts, _, steps = pairs_for(network, count)
    steps = np.stack([steps, steps[::-1]])
    assert_close(*(each.rollout(flat(network), starts, steps, 2) for each in backends(network, dtype)), dtype)


@each_network
@each_precision
@given(st.data(), st.sampled_from([1, 32, 45]))
def test_gradient(name, dtype, data, count):
    network = data.draw(compilable(name))
    pairs = pairs_for(network, count)
    gradients = (each.gradient(flat(network), each.pack(*pairs), 0.1) for each in backends(network, dtype))
    assert_close(*gradients, dtype)


def test_gradient_of_a_network_too_large_for_vector_sums():
    network = randomised("oblique", spread=0.05, n=40, K=1, m=40)
    assert len(flat(network)) * NARROW_BYTES > CACHED_BYTES
    pairs = pairs_for(network, 45)
    assert_close(*(each.gradient(flat(network), each.pack(*pairs), 0.1) for each in backends(network)))


@each_network
@given(st.data(), st.integers(1, 2))
def test_jacobians(name, data, repeats):
    network = data.draw(compilable(name))
    starts, _, steps = pairs_for(network, 19)
    results = (each.linearise(flat(network), starts, steps, repeats) for each in backends(network))
    for ours, theirs in zip(*results, strict=True):
        assert_close(ours, theirs)


def after_adam(backend, network, square=0):
    """The weights and both moments, after two calls."""
    theta, batch = flat(network).astype(backend.dtype), backend.pack(*pairs_for(network, 20))
    moments = np.outer([0, square], np.ones(len(theta))).astype(backend.dtype)
    for done in 0, 3:
        backend.adam(theta, moments, batch, 0.05, done, np.array([1e-2, 5e-3, 1e-3]))
    return theta, *moments


@each_network
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_adam_iterates_also_across_blocks(name, activation):
    network = randomised(name, n=12 if activation == "linear" else 3, m=4, activation=activation)
    ours, theirs = (after_adam(each, network)[0] for each in backends(network))
    assert np.abs(ours - flat(network)).max() > 1e-2
    assert_allclose(ours, theirs, atol=1e-9)


@each_network
@each_precision
@given(st.data())
def test_adam_on_collapsed_modules(name, dtype, data):
    network = data.draw(compilable(name, activation="linear"))
    # From a second moment of 0, Adam would magnify the rounding errors of a vanishing gradient.
    results = (after_adam(each, network, square=1e-5) for each in backends(network, dtype))
    for ours, theirs in zip(*results, strict=True):
        assert_close(ours, theirs, dtype)


def test_linear_neighbours_that_move_one_column_are_one_shear():
    network = randomised("symlocsymp", n=35, m=1, activation="linear")
    assert len(Machine(network.program, "float32").program.shears) == 2 * 35 - 1


@each_precision
def test_moments_without_a_gradient_never_turn_denormal(dtype):
    theta, (mean, square) = np.ones(1, dtype), np.full((2, 1), np.finfo(dtype).tiny * 10, dtype)
    for epoch in range(1, 5000):
        update(theta, np.zeros(1, dtype), mean, square, epoch, 1e-2)
    assert mean[0] == square[0] == 0
    assert theta == 1


@each_precision
@pytest.mark.parametrize("activation", ["sigmoid", "swish", "tanh"])
@pytest.mark.parametrize("alone", [True, False])
def test_activations_are_accurate_to_rounding_for_any_argument(dtype, activation, alone):
    # The one module is y[0] += activation(y[1]).
    network = randomised("vpnn", n=2, L=1, m=1, activation=activation)
    theta = np.array([name[-1] in "Ww" for name, _ in network.named_parameters()], float)
    x = np.append(np.linspace(-40, 40, 201), [-1e30, -1e4, -710, -104, -88, 88, 104, 710, 1e4, 1e30, np.nan])
    starts, (machine, torch) = np.column_stack([0 * x, x]).astype(dtype), backends(network, dtype)
    groups = starts[:, None] if alone else [starts]
    ours = np.concatenate([machine.rollout(theta, each, np.ones((1, 1)))[1, :, 0] for each in groups])
    theirs = torch.rollout(theta, starts, np.ones((1, 1)))[1, :, 0]
    assert np.isnan(ours[-1])
    assert_allclose(ours, theirs, rtol=4 * np.finfo(dtype).eps, atol=4 * np.finfo(dtype).eps)


@each_network
@each_precision
def test_nan_reaches_the_gradient(name, dtype):
    network = randomised(name, n=3)
    starts, ends, steps = pairs_for(network, 9)
    starts[4, 1], machine = np.nan, Machine(network.program, dtype)
    assert np.isnan(machine.gradient(flat(network), machine.pack(starts, ends, steps), 1.0)).all()
