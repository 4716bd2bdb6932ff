"""Reference solutions against closed forms. They must be better than the best models."""

import numpy as np
from scipy.linalg import expm
from scipy.special import ellipj

from tests.systems.support import prepare


def test_the_rigid_body_follows_jacobis_elliptic_functions_to_time_1000():
    _, system, _ = prepare("system=rigid_body")
    times = 0.1 * np.arange(10_001)
    a, _, c = system.start
    sn, cn, dn, _ = ellipj(c / 2**0.5 * times, (a / c) ** 2)
    exact = np.column_stack([a * cn, -(2**0.5) * a * sn, c * dn])
    assert np.abs(system.orbits(system.start[None], times)[:, 0] - exact).max() < 1e-11


def test_advection_follows_the_matrix_exponential():
    _, system, data = prepare("system=advection")
    A = (np.roll(np.eye(35), 1, axis=0) - np.roll(np.eye(35), -1, axis=0)) * 35 / 4
    wave = system.orbits(system.test_states, 0.01 * np.arange(401))[-1, 0]
    assert np.abs(wave - expm(4 * A) @ system.test_states[0]).max() < 1e-13
    assert np.abs(data.train.ends - data.train.starts @ expm(0.01 * A).T).max() < 1e-14
