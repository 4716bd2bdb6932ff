import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from locsymp import InputError, TrustWarning
from locsymp.models import timeline
from locsymp.models.composition import GeneratingFunction, Law, Map
from locsymp.models.drive import Drive
from locsymp.models.model import Model
from tests.models.plans import forced, oscillator, pushed, swing
from tests.networks.support import randomised

pytestmark = pytest.mark.filterwarnings("error::locsymp.TrustWarning")
TIMES = np.array([7.3, 0.01, -4.2, 0, 2.5, 7.3, 19.99])


@pytest.mark.parametrize("block", [2**20, 50])
@pytest.mark.parametrize(("kind", "error"), [(Law, 2e-9), (GeneratingFunction, 3e-8)])
def test_any_times_in_any_order(kind, error, block, monkeypatch):
    monkeypatch.setattr(timeline, "BLOCK", block)
    states = oscillator(kind).at([[1, 0], [0, 2]], 100 + TIMES, start_time=100)
    assert_allclose(states, np.stack([swing(TIMES), swing(TIMES, 0, 2)], 1), atol=error, rtol=0)


@pytest.mark.parametrize("kind", [Law, GeneratingFunction])
def test_the_start_time_sets_the_phase(kind):
    model = oscillator(kind, drive=Drive(period=4 * np.pi))
    assert_allclose(model.at(pushed(3.1), TIMES, start_time=3.1), pushed(TIMES), atol=3e-8)


@pytest.mark.parametrize("kind", [Law, GeneratingFunction])
def test_inputs_are_constant_or_have_a_row_for_each_time(kind):
    model, times = oscillator(kind, drive=forced()), np.random.default_rng(0).uniform(-2, 6, 200)
    assert_allclose(model.at([1, 0], times, inputs=np.sin(times / 2)), pushed(times), atol=1e-6)
    assert_allclose(model.at([1.5, 0], TIMES, inputs=0.5), swing(TIMES) + np.array([0.5, 0]), atol=3e-8)
    with pytest.raises(InputError, match="inputs are known from"):
        model.at([1, 0], [1, 2, 3], inputs=[0, 1, 0])


def test_a_law_meets_the_jumps_of_a_held_input():
    states = oscillator(drive=forced(is_held=True)).at([0, 0], [0, 0.33, 1], inputs=[0, 1, 0])
    assert_allclose(states[-1], np.array([1, 0]) - swing(0.67), atol=1e-11)


@pytest.mark.parametrize("name", ["locsymp", "vpnn"])
def test_whole_steps_are_a_rollout_and_its_exact_inverse(name):
    model = Model(randomised(name, n=2, spread=0.1), tau=0.1)
    there = model.rollout([0.3, 0.2], 7)
    assert_allclose(model.at(there[3], [0.7, 0.1, 0.3], start_time=0.3), there[[7, 1, 3]], atol=1e-14)


def test_a_map_takes_whole_steps_only():
    model = oscillator(Map)
    assert_allclose(model.at([1, 0], [5, -0.75]), swing([5, -0.75]), atol=1e-10)
    with pytest.raises(InputError, match=r"cannot reach 5\.1\."):
        model.at([1, 0], [5, 5.1])
    with pytest.raises(InputError, match="only its training step"):
        model([1, 0], 0.1)


def test_interpolating_between_far_states_warns():
    with pytest.warns(TrustWarning, match="change too much"):
        oscillator(GeneratingFunction, tau=2.5).at([1, 0], [1.0])


@pytest.mark.parametrize("kind", [Law, GeneratingFunction])
def test_tensors_give_gradients(kind):
    model, y = oscillator(kind, order=4), torch.ones(2, dtype=torch.float64)
    slopes = torch.autograd.functional.jacobian(lambda y: model.at(y, 0.4), y)
    assert_allclose(slopes.T, [swing(0.4), swing(0.4, 0, 1)], atol=1e-5)


@pytest.mark.parametrize(
    ("times", "message"), [([], "sequence"), ([[1]], "sequence"), ([np.nan], "finite"), ([1.7e9], "unit")]
)
def test_bad_times_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        oscillator().at([1, 0], times)
