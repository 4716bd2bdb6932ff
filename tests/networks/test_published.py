import numpy as np
import pytest

from locsymp import InputError, LocSympNet, SymLocSympNet


@pytest.mark.parametrize(("system", "activation"), [("advection", "linear"), ("rigid_body", "sigmoid")])
@pytest.mark.parametrize("kind", [LocSympNet, SymLocSympNet])
def test_published_networks_return_the_published_outputs(reference_data, system, activation, kind):
    with np.load(reference_data / "published" / "networks" / f"{system}_{kind.name}.npz") as stored:
        network = kind.from_weights(stored["W"], stored["w"], stored["b"], activation=activation)
        x, h, y = stored["x"], stored["h"], stored["y"]
    assert np.abs(network(x, h) - y).max() < 1e-12
    assert np.abs(network.rollout(x, 1, h)[1] - y).max() < 1e-12


def test_modules_are_the_papers_formulas_up_before_low():
    rng = np.random.default_rng(0)
    W, w, b = rng.standard_normal((4, 5, 2)), rng.standard_normal((4, 5)), rng.standard_normal((4, 5))
    start = rng.standard_normal(3)
    y = start.copy()
    for module, (k, moved, sign) in enumerate([(0, 0, 1), (0, 1, -1), (1, 1, 1), (1, 2, -1)]):
        sigma = 1 / (1 + np.exp(-W[module] @ np.delete(y, moved) - b[module]))
        y[moved] += sign * 0.2 * W[module, :, k] @ (w[module] * sigma)
    assert LocSympNet.from_weights(W, w, b)(start, 0.2) == pytest.approx(y, abs=1e-14)


def test_weights_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match="must have the shapes"):
        LocSympNet.from_weights(np.ones((3, 5, 2)), np.ones((3, 5)), np.ones((3, 5)))
