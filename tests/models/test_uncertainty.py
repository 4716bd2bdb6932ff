import numpy as np
import pytest

from locsymp import InputError
from locsymp.formulas import runner
from locsymp.models.storage import snapshot
from locsymp.models.uncertainty import band
from tests.models.plans import oscillator, pendulum


def test_a_sample_is_a_model_of_its_own_and_compiles_nothing():
    model = pendulum()
    before, compiled = model([1.0, 0.0]), runner._compiled.cache_info().misses
    first, again, other = (model.sample(seed)([1.0, 0.0]) for seed in (1, 1, 2))
    assert runner._compiled.cache_info().misses == compiled
    assert (first == again).all() and (first != other).all() and (model([1.0, 0.0]) == before).all()
    assert snapshot(model.sample(1)).constants == model.sample(1).constants != model.constants


def test_without_an_uncertainty_or_a_seed_there_is_no_sample():
    for model, seed, message in (oscillator(), 0, "uncertainty"), (pendulum(), -1, "seed"):
        with pytest.raises(InputError, match=message):
            model.sample(seed)


def test_a_band_holds_nine_samples_in_ten():
    model, directions = pendulum(), np.random.default_rng(0).normal(size=(400, 40))
    model.uncertainty = np.random.default_rng(1).normal(size=(400, 400))
    model.network.theta.data = model.network.theta.new_zeros(400)

    def predicted(each):
        return each.network.theta.numpy() @ directions

    low, high = band(model, predicted)
    drawn = np.array([predicted(model.sample(seed)) for seed in range(100, 200)])
    assert np.mean((low < drawn) & (drawn < high)) == pytest.approx(0.9, abs=0.025)
