"""Networks keep what they declare under any inputs, and at any phase."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import locsymp
from tests.networks.support import CONDITIONED, declaring, driven, randomised, states

RECORD = np.random.default_rng(0).uniform(0.5, 1.5, (6, 2))


@pytest.mark.parametrize("name", CONDITIONED)
@given(st.integers(0, 1000), st.floats(-100, 100))
def test_the_structure_holds_for_any_drive(name, seed, time):
    model = driven(name, seed)
    network, y, drive = model.network, states(model)[0], {"inputs": RECORD[:2], "start_time": time}
    end = model(y, **drive)
    A = torch.autograd.functional.jacobian(lambda y: model(y, **drive), torch.tensor(y)).numpy()
    if network.preserves_volume:
        assert np.linalg.det(A) == pytest.approx(1, abs=1e-11)
        assert_allclose(model.inverse(end, **drive), y, atol=1e-11)
    if network.is_symplectic:
        form = np.kron([[0, 1], [-1, 0]], np.eye(2))
        assert_allclose(A.T @ form @ A, form, atol=1e-11)
    if network.is_symmetric:
        assert_allclose(model(end, -0.3, inputs=RECORD[1::-1], start_time=time + 0.3), y, atol=1e-11)


@pytest.mark.parametrize("name", CONDITIONED)
def test_each_input_and_the_phase_count_and_survive_saving(name, tmp_path):
    driven(name).save(tmp_path / "model")
    model, y = locsymp.load(tmp_path / "model"), np.ones(4)
    end = driven(name)(y, inputs=[1, 1], start_time=1)
    assert_allclose(model(y, inputs=[1, 1], start_time=1 + 7), end, atol=1e-12)
    for inputs, time in ([2, 1], 1), ([1, 1.4], 1), ([1, 1], 2):
        assert np.abs(model(y, inputs=inputs, start_time=time) - end).max() > 1e-5


@pytest.mark.parametrize("name", CONDITIONED)
def test_a_rollout_is_that_of_torch(name):
    model = driven(name, **{"reversor": [1, 1, -1, -1]} if name in declaring("is_symmetric") else {})
    y = states(model)
    watched = model.rollout(torch.tensor(y, requires_grad=True), 5, inputs=RECORD, start_time=2)
    assert_allclose(model.rollout(y, 5, inputs=RECORD, start_time=2), watched.detach(), atol=1e-12)


def test_a_network_that_is_not_symmetric_retraces_its_driven_steps():
    model, times = driven("locsymp"), 2 + 0.3 * np.arange(6)
    path = model.at(np.ones(4), times, inputs=RECORD, start_time=times[0])
    assert_allclose(model.at(path[-1], times, inputs=RECORD, start_time=times[-1]), path, atol=1e-10)


def test_a_bare_network_reads_its_inputs_as_they_are(tmp_path):
    network, y = randomised("symlocsymp", n=3, conditions=2), np.ones(3)
    network.save(tmp_path / "model")
    expected = locsymp.load(tmp_path / "model").rollout(y, 3, 0.1, inputs=[0.2, -0.4])
    assert_allclose(network.rollout(y, 3, 0.1, inputs=[0.2, -0.4]), expected, atol=1e-14)
    with pytest.raises(locsymp.InputError, match="as inputs"):
        network(y, 0.1)
