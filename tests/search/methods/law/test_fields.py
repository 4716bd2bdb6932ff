"""Each family of fields learns forces that no terms hold, and keeps what physics says that it keeps."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from locsymp.estimation.cost import Work
from locsymp.estimation.least_squares import finished
from locsymp.estimation.random_features import Solution
from locsymp.search.methods.law.fields import FAMILIES
from locsymp.search.methods.law.fields.form import Form
from locsymp.search.methods.law.fields.growth import Growth, Trial
from tests.training.support import box, fitted, orbits, worst

TIMES = 0.1 * np.arange(41)
TILT = Rotation.from_rotvec([0.4, 0.7, 0.2]).as_matrix()
VECTORS = [[0, 1, 2], [3, 4, 5]]


@pytest.fixture(autouse=True)
def small_layers(monkeypatch):
    monkeypatch.setattr("locsymp.search.methods.law.neurons.SECONDS", 0.6)
    monkeypatch.setattr("locsymp.search.methods.law.regression.TIERS", range(2))


def newton(potential, masses=1.0):
    def rate(_, y):
        q, v = np.split(y, 2)
        return np.append(v, -potential(q[:, None] + 1e-30j * np.eye(len(q))).imag / 1e-30 / masses)

    return rate


def moved(states, shift=(3, -2, 1)):
    """Every vector turned, and the positions, which are the first half, shifted."""
    vectors = states.reshape(*states.shape[:-1], 2, -1, 3) @ TILT
    vectors[..., 0, :, :] += shift
    return vectors.reshape(states.shape)


def kept(model):
    return next(note for note in model.metrics["notes"] if note.startswith("Kept"))


def slopes(model, state):
    return torch.autograd.functional.jacobian(lambda y: model(y, 0.1), torch.tensor(state)).numpy()


def test_every_family_has_a_test_here():
    assert set(FAMILIES) == {"bodies", "potential", "magnetic", "streams"}


@pytest.mark.parametrize(("noise", "bound"), [(0, 1e-3), (1e-3, 0.01)])
def test_a_disc_has_its_axis_found_wherever_that_lies(noise, bound):
    rate = newton(lambda q: -((q[0] ** 2 + q[1] ** 2 + (0.4 + np.sqrt(q[2] ** 2 + 0.01)) ** 2) ** -0.5))
    states = moved(orbits(rate, [1, 0, 0, 0, 0.85, 0] + box(24, 6) / 8, TIMES))
    model = fitted(np.random.default_rng(0).normal(states[:20], noise), TIMES, vectors=VECTORS, model="law")
    assert "a potential about an axis" in kept(model) and model.metrics["law"] != "identified"
    assert worst(model, states[20:]) < bound
    step, form = slopes(model, states[0, 0]), np.kron([[0, 1], [-1, 0]], np.eye(3))
    assert step @ form @ step.T == pytest.approx(form, abs=1e-9)


def test_a_molecule_has_its_masses_found_and_may_be_moved_and_turned():
    def potential(q):
        one, two = q[3:6] - q[:3], q[6:] - q[:3]
        a, b = np.sqrt((one**2).sum(0)), np.sqrt((two**2).sum(0))
        return (1 - np.exp(1 - a)) ** 2 + (1 - np.exp(1 - b)) ** 2 + ((one * two).sum(0) / a / b) ** 2 / 2

    masses = np.repeat([8, 1, 2], 3)
    starts = np.append([0, 0, 0, 1, 0, 0, 0, 1, 0], np.zeros(9)) + box(14, 18) / 10
    states = orbits(newton(potential, masses), starts, TIMES)
    model = fitted(states[:12], TIMES, vectors=np.arange(18).reshape(6, 3).tolist(), model="law")
    assert "distances between bodies" in kept(model) and worst(model, states[12:]) < 1e-3
    start = states[12, 0]
    with pytest.warns(UserWarning, match="far from the training data"):
        assert model(moved(start), 0.1) == pytest.approx(moved(model(start, 0.1)), abs=1e-10)
    momenta = (masses * model.rollout(start, 20)[:, 9:]).reshape(-1, 3, 3).sum(axis=1)
    assert np.ptp(momenta, axis=0) == pytest.approx(0, abs=1e-8)


def test_a_magnetic_field_keeps_the_speed_and_inverts():
    def rate(_, y):
        z = np.tanh(y[2])
        return np.append(y[3:], np.cross(y[3:], [*(-y[:2] * z * (1 - z**2)), 1 + z**2]))

    states = moved(orbits(rate, box(23, 6) * [1, 1, 1, 1, 1, 0.4] / 2, TIMES))
    model = fitted(states[:20], TIMES, vectors=VECTORS, model="law")
    assert "a magnetic field about an axis" in kept(model) and worst(model, states[20:]) < 1e-3
    start = states[0, 0]
    assert np.ptp(np.linalg.norm(model.rollout(start, 40)[:, 3:], axis=1)) < 1e-12
    assert model.inverse(model(start, 0.1), 0.1) == pytest.approx(start, abs=1e-12)
    assert np.linalg.det(slopes(model, start)) == pytest.approx(1, abs=1e-10)


def test_stream_functions_hold_rates_that_depend_on_their_own_variables(monkeypatch):
    monkeypatch.setattr("locsymp.search.methods.law.neurons.SECONDS", 3)

    def rate(_, y):
        return np.cross(y, [0.6, 0.3, 1]) / np.sqrt(1 + y @ y)

    states = orbits(rate, box(43, 3), TIMES)
    model = fitted(states[:40], TIMES, model="law")
    assert "stream functions" in kept(model) and worst(model, states[40:]) < 0.01
    assert np.linalg.det(slopes(model, states[0, 0])) == pytest.approx(1, abs=1e-10)


def test_a_layer_grows_though_its_first_sizes_are_too_small_for_the_field():
    def ring(_, state):
        x, y, z = state
        fading = 2 * np.exp(-state @ state)
        return [x * z * fading - y / 2, y * z * fading + x / 2, (1 - x * x - y * y) * fading]

    states = orbits(ring, 0.8 * box(20, 3), 0.1 * np.arange(101))
    model = fitted(states, tau=0.1, model="law")
    assert np.median(np.abs(model(states[:16, :-1]) - states[:16, 1:])) < 1e-3


def test_a_layer_that_gains_nothing_is_tried_at_each_small_size_once():
    sizes = []

    def solved(size, near):
        sizes.append(size)
        assert len(sizes) < 20
        yield None
        return Solution(np.zeros(size), float(size))

    fit = SimpleNamespace(task=SimpleNamespace(work=Work()), solved=solved, follow=lambda _: (), pays=0.8)
    vars(fit).update(most_gain=1e4, rows=lambda _: 10_000, seconds=lambda _: 0)
    first = Trial(Form("useless", lambda size, _: size), 48, 1.0, Solution(np.zeros(48), 48.0))
    assert finished(Growth(fit, 1.0)._grown(first, rival=1.0)) is first
    assert sorted(set(sizes)) == [48, 108, 243]
