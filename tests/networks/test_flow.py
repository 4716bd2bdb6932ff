import numpy as np
import pandas as pd
import pytest
import torch

import locsymp
from locsymp import InputError
from locsymp.models.model import Model
from locsymp.networks.catalogue import NETWORKS, build
from tests.networks.support import flat, randomised, states, step_for


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("shape", [(), (2,), (2, 5)])
def test_rollout_repeats_the_step(name, shape):
    network = randomised(name, n=4)
    y, h = np.random.default_rng(0).standard_normal((*shape, 4)), step_for(network)
    visited = network.rollout(y, 2, h)
    assert isinstance(visited, np.ndarray)
    np.testing.assert_allclose(visited, [y, network(y, h), network(network(y, h), h)], atol=1e-12)


def test_a_model_takes_labelled_states_by_name():
    model = Model(randomised("symlocsymp", n=2), tau=0.5, names=["q (m)", "p"])
    y = states(model)
    frame = pd.DataFrame({"t": 7, "P": y[:, 1], "q": y[:, 0]})
    np.testing.assert_array_equal(model(frame, pd.Timedelta("500ms")), model(y))
    np.testing.assert_array_equal(model.rollout(frame.iloc[1], 2), model.rollout(y[1], 2))
    np.testing.assert_array_equal(model.inverse([frame.iloc[0], frame.iloc[1, ::-1]]), model.inverse(y[:2]))
    np.testing.assert_array_equal(model(pd.DataFrame(y)), model(y))
    with pytest.raises(InputError, match=r"each of p, but have t, v, q"):
        model(frame.rename(columns={"P": "v"}))
    pytest.importorskip("xarray")
    for labelled in (frame.to_xarray(), frame.to_xarray().to_dataarray()):
        np.testing.assert_array_equal(model(labelled), model(y))


def test_without_names_of_its_own_a_flow_goes_by_position():
    network = randomised("symlocsymp", n=2)
    y = states(network)
    for flow in (network, Model(network)):
        np.testing.assert_array_equal(flow(pd.DataFrame(y, columns=["p", "q"]), 0.1), flow(y, 0.1))


def test_tensors_come_back_as_tensors_with_gradients():
    network = randomised("symlocsymp", n=3)
    network.rollout(torch.tensor(states(network)), 3, 0.1).square().sum().backward()
    assert all(weight.grad.abs().max() > 0 for weight in network.parameters())


@pytest.mark.parametrize("name", NETWORKS)
def test_networks_run_on_another_device(name):
    network = randomised(name, n=4).to("meta")
    assert network(torch.zeros(5, 4, device="meta"), step_for(network)).shape == (5, 4)


def test_a_seed_fixes_the_weights_and_leaves_torchs_generator_alone():
    before = torch.get_rng_state()
    first, again, other = (flat(build("symlocsymp", {"n": 3, "m": 500}, seed)) for seed in (0, 0, 1))
    assert (first == again).all() and (first != other).any()
    assert first[first != 0].std() == pytest.approx(0.1, rel=0.05)
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: locsymp.LocSympNet(3, K=0), "model.K must be"),
        (lambda: locsymp.ObliqueNet(3, m=1.5), "model.m must be"),
        (lambda: locsymp.LocSympNet(1), "dimension"),
        (lambda: locsymp.LocSympNet(3, activation="sigmod"), "Did you mean sigmoid"),
        (lambda: locsymp.GSympNet(3), "even dimension"),
        (lambda: locsymp.VPNN(3, s=3), "both sides"),
        (lambda: locsymp.SymLocSympNet(3, reversor=[1, -1]), "list of 3 signs"),
        (lambda: locsymp.SymLocSympNet(3)(np.ones(2), 0.1), r"shape \(\.\.\., 3\)"),
        (lambda: locsymp.SymLocSympNet(3)(np.ones((4, 3)), [0.1, 0.2]), "one for each state"),
        (lambda: locsymp.SymLocSympNet(3)(np.ones(3)), "Pass the step"),
        (lambda: locsymp.SymLocSympNet(3).rollout(np.ones(3), 10**12, 0.1), "in pieces"),
        (lambda: locsymp.SymLocSympNet(3).rollout(np.ones(3) + 1j, 2, 0.1), "complex"),
        (lambda: locsymp.SymLocSympNet(3)(torch.ones(3) + 1j, 0.1), "complex"),
        (lambda: locsymp.VPNN(3).vector_field(np.ones(3)), "no vector field"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
