"""Generating functions and maps, on data whose law is in no dictionary."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import locsymp
from locsymp.data.arrays import dataset_from_arrays
from locsymp.estimation.least_squares import finished
from locsymp.search.methods.generating.conjugation import Conjugation
from locsymp.search.methods.generating.growth import has_stalled, robustly
from locsymp.search.methods.generating.sample import unwrapped
from locsymp.search.methods.map.normal_form import around_a_centre
from locsymp.search.task import DrivenPairs, Task
from tests.training.support import box, fitted, iterated, orbits, worst

TIMES = 0.2 * np.arange(31)


@pytest.fixture(autouse=True)
def small_layers(monkeypatch):
    monkeypatch.setattr("locsymp.search.methods.generating.growth.SECONDS", 0.5)


def slopes(model, state):
    return torch.autograd.functional.jacobian(model, torch.tensor(state)).numpy()


def relativistic(_, y):
    gamma = np.sqrt(1 + y[2] ** 2 + y[3] ** 2 + y[0] ** 2)
    return [y[2] / gamma, y[3] / gamma, -y[0] / gamma - 0.3 * y[1], -y[1] - 0.3 * y[0]]


@pytest.mark.parametrize(
    "mixing", [np.eye(4), np.eye(4)[[0, 2, 1, 3]], np.diag([1, 1, 1, 7]), np.eye(4) + 0.3 * box(4, 4)]
)
def test_the_pairing_is_found_in_halves_neighbours_other_masses_or_mixed_variables(mixing):
    states = orbits(relativistic, box(33, 4) / 2, TIMES) @ mixing.T
    model = fitted(states[:30], TIMES, model="generating")
    assert (model.keeps, model.equations()) == ("symplectic", None)
    assert worst(model, states[30:]) < 0.01 * np.abs(mixing).max()
    true_form, step = mixing @ np.kron([[0, 1], [-1, 0]], np.eye(2)) @ mixing.T, slopes(model, states[0, 0])
    assert step @ true_form @ step.T == pytest.approx(true_form, abs=1e-3)


def twisted(x, y):
    """Turns by up to two thirds of a turn, around a centre off the origin, on curves shaped like a D."""
    y = y / 1.5
    x = x - 3 + 0.3 * y**2
    z = (x + 1j * y) * np.exp(1j * (1 + 3 * (x**2 + y**2)))
    return z.real + 3 - 0.3 * z.imag**2, 1.5 * z.imag


def test_a_shaped_twist_is_learnt_and_refuses_a_fraction_of_its_step():
    states = iterated(twisted, [3, 0] + 0.7 * box(24, 2), 30)
    model = fitted(states[:21], tau=1)
    assert (model.metrics["model"], model.keeps) == ("map", "symplectic")
    assert worst(model, states[21:]) < 1e-4
    with pytest.raises(locsymp.InputError, match="knows only its training step"):
        model(states[0, 0], 0.5)


def test_a_section_in_other_coordinates_gets_a_density():
    states = iterated(twisted, [3, 0] + 0.7 * box(24, 2), 30)
    states[..., 0] = np.sqrt(states[..., 0])
    model = fitted(states[:21], tau=1, model="map")
    assert model.keeps == "density" and "The data do not keep volume" in " ".join(model.metrics["notes"])
    assert worst(model, states[21:]) < 1e-3


@pytest.mark.parametrize(("loss", "keeps"), [(0, "volume"), (0.02, "friction")])
def test_a_kicked_rotor_is_exact_though_its_angle_is_wrapped_and_outruns_half_a_turn(loss, keeps):
    def kicked(angle, momentum):
        momentum = (1 - loss) * momentum + 0.7 * np.sin(angle)
        return (angle + momentum) % (2 * np.pi), momentum

    model = fitted(iterated(kicked, box(30, 2) * [3, 4], 30), tau=1, angles=[0])
    starts = box(50, 2, seed=1) * [3, 4]
    apart = model(starts) - np.transpose(kicked(*starts.T))
    assert model.keeps == keeps
    assert np.abs([np.sin(apart[:, 0] / 2), apart[:, 1]]).max() < 1e-9


def test_four_variables_in_other_units_keep_their_form():
    def turn(x, p, y, q):
        first, second = x + 1j * (p + x**2 - y**2 + 0.05 * y), y + 1j * (q - 2 * x * y + 0.05 * x)
        first, second = first * np.exp(-1.7j), second * np.exp(-2.2j)
        return first.real, first.imag, second.real, second.imag

    states = iterated(turn, 0.08 * box(22, 4), 40) * [1, 1, 1, 1e3]
    model = fitted(states[:20], tau=1, model="map", friction=False, density=False)
    assert worst(model, states[20:]) < 1e-3 * states.std()


def test_whole_turns_follow_from_neighbouring_states():
    starts = box(300, 2) * [3, 7]
    advance = np.column_stack([starts[:, 1], 0 * starts[:, 1]])
    wrapped = np.angle(np.exp(1j * advance))
    pairs = unwrapped(DrivenPairs(starts, starts + wrapped, np.ones(300), drive=np.zeros((300, 0))), [0])
    assert pairs.ends - pairs.starts == pytest.approx(advance)


def test_a_noisy_twist_is_learnt_better_than_its_noise_and_stays_symplectic():
    states = iterated(twisted, [3, 0] + 0.6 * box(24, 2), 60)
    model = fitted(np.random.default_rng(0).normal(states[:21], 2e-3), tau=1, model="map")
    assert model.keeps == "symplectic" and model.metrics["passed"]
    assert np.median(np.abs(model(states[21:, :-1], 1) - states[21:, 1:])) < 3e-4


def test_orbits_across_a_tear_in_the_map_do_not_spoil_the_others():
    def torn(x, y):
        squares = x**2 + y**2
        z = (x + 1j * y) * np.exp(1j * (1 + squares + 0.02 * (np.abs(squares - 0.8) < 0.04)))
        return z.real, z.imag

    states = iterated(torn, np.linspace(0.1, 1.1, 41)[:, None] * [1, 0], 30)
    task = Task(dataset_from_arrays(list(states[::2]), tau=1, outliers="keep"))
    plain = Conjugation.of(task)
    [outer] = finished(around_a_centre(task, plain.fitted.pairs, []))
    stalled = replace(finished(replace(plain, outer=outer).with_layer(200, 1.0).tuned(1.0)), gain=1.0)
    assert finished(robustly(stalled)).step_error < stalled.step_error / 3


def test_a_thin_lens_is_learnt_beside_a_plain_rotation():
    def turn(x, p, y, q):
        first, second = x + 1j * (p - x**3 + 0.04 * y), y + 1j * (q + 2 * y**3 + 0.04 * x)
        first, second = first * np.exp(-1.3j), second * np.exp(-2.3j)
        return first.real, first.imag, second.real, second.imag

    states = iterated(turn, 0.15 * box(42, 4), 12)
    model = fitted(states[:40], tau=1, model="map")
    assert model.keeps == "symplectic"
    assert np.median(np.abs(model(states[40:, :-1]) - states[40:, 1:])) < 1e-10


@pytest.mark.parametrize(("error", "expected"), [(1e-11, False), (1e-6, True)])
def test_a_layer_that_is_exact_has_not_stalled(error, expected):
    assert has_stalled(SimpleNamespace(gain=0.9, error=error)) == expected
