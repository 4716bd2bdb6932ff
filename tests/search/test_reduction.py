"""Many columns that move in few dimensions."""

import numpy as np
import pytest
import torch

import locsymp
from tests.training.support import box, fitted, orbits, worst

TIMES = 0.2 * np.arange(60)
BODY = orbits(lambda _, y: [y[1] * y[2] / 2, -y[0] * y[2], y[0] * y[1] / 2], box(12, 3), TIMES)
SENSED = BODY @ np.random.default_rng(0).normal(size=(3, 14)) + 5


@pytest.mark.parametrize(("noise", "bound"), [(0, 1e-6), (1e-4, 3e-3)])
def test_the_model_answers_in_all_the_columns_and_keeps_their_volume(noise, bound, tmp_path):
    fitted(np.random.default_rng(1).normal(SENSED[:10], noise), TIMES).save(tmp_path / "model.safetensors")
    model, start = locsymp.load(tmp_path / "model.safetensors"), SENSED[0, 0] + 1e-3
    assert "The 14 columns move in 3 dimensions" in " ".join(model.metrics["notes"])
    assert worst(model, SENSED[10:]) < bound and model.metrics["law"] == "ambiguous"
    assert model.inverse(model(start, 0.2), 0.2) == pytest.approx(start, abs=1e-11)
    slopes = torch.autograd.functional.jacobian(lambda y: model(y, 0.2), torch.tensor(start))
    assert float(torch.linalg.det(slopes)) == pytest.approx(1, abs=1e-10)


def test_small_motion_in_the_other_dimensions_is_not_taken_for_noise():
    rates = np.array([1.0, 1.4, 2.3])
    circles = np.exp(1j * (rates * TIMES[:, None] + 3 * box(6, 3)[:, None])) * [1, 0.01, 0.01]
    states = np.dstack([circles.real, circles.imag]) @ np.random.default_rng(0).normal(size=(6, 6))
    model = fitted(states, TIMES, model="law")
    assert "dimensions" not in " ".join(model.metrics["notes"]) and worst(model, states) < 1e-7
