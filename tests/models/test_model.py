import numpy as np
import pytest

from locsymp import InputError, TrustWarning
from locsymp.data.coverage import Coverage
from locsymp.data.scaling import Scaling
from locsymp.models.model import Model
from tests.networks.support import randomised

SCALING = Scaling(np.array([1e6, 0, -3]), np.array([1e3, 2, 0.1]), time_scale=50.0)
INSIDE = SCALING.offset + 0.1 * SCALING.scale


def model_of(name, steps=(0.1, 0.1)):
    coverage = Coverage(np.random.default_rng(0).standard_normal((500, 3)), steps, ())
    return Model(randomised(name, n=3, spread=0.1), SCALING, tau=5.0, coverage=coverage)


@pytest.mark.filterwarnings("error")
def test_answers_are_in_the_users_units():
    model = model_of("oblique", steps=(0.05, 0.2))
    expected = SCALING.offset + SCALING.scale * model.network(np.full(3, 0.1), 0.1)
    assert model(INSIDE) == pytest.approx(expected, rel=1e-13)
    assert model.rollout(INSIDE, 1)[1] == pytest.approx(expected, rel=1e-13)
    assert model.inverse(expected) == pytest.approx(INSIDE, rel=1e-13)
    rates = model.network.vector_field(np.full(3, 0.1)) * SCALING.scale / 50
    assert model.vector_field(INSIDE) == pytest.approx(rates)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model(INSIDE + 10 * SCALING.scale), "far from the training data"),
        (lambda model: model(INSIDE, 7.0), "covered steps of 5"),
        (lambda model: model.vector_field(INSIDE), "one step"),
    ],
)
def test_extrapolation_is_warned_of(call, message):
    with pytest.warns(TrustWarning, match=message):
        call(model_of("oblique"))


def test_a_vpnn_takes_only_its_training_step_or_goes_back_by_it():
    model = model_of("vpnn")
    assert model(model(INSIDE), -5.0) == pytest.approx(INSIDE, rel=1e-13)
    with pytest.raises(InputError, match="only its training step 5"):
        model(INSIDE, 4.0)
