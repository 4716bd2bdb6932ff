import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from locsymp.data.arrays import dataset_from_arrays
from locsymp.data.files import load_dataset
from locsymp.evaluation.volume import volume_change
from tests.systems.support import BUILT_IN, prepare


def orbit(field, start, tau, count):
    times = tau * np.arange(count)
    return solve_ivp(lambda t, y: field(*y), times[[0, -1]], start, "DOP853", times, rtol=1e-9, atol=1e-9).y.T


def noisy(states, noise, seed=0):
    return states + np.random.default_rng(seed).normal(0, noise, np.shape(states))


def rate_of(states, tau, **options):
    change = volume_change(dataset_from_arrays(states, tau=tau, **options))
    return change and change.rate


@pytest.mark.parametrize("noise", [0, 1e-2])
@pytest.mark.parametrize(
    ("friction", "tau", "count"), [(0.02, 0.1, 1000), (0.3, 0.1, 500), (0.05, 0.002, 30_000)]
)
def test_a_damped_pendulum_contracts_at_its_friction(friction, tau, count, noise):
    states = noisy(orbit(lambda q, p: [p, -np.sin(q) - friction * p], [2, 0], tau, count), noise)
    assert rate_of(states, tau) == pytest.approx(-friction, rel=0.25)
    assert rate_of(states[::-1], tau) == pytest.approx(friction, rel=0.25)
    assert rate_of(1e6 * states + 1e9, 1000 * tau) == pytest.approx(-friction / 1000, rel=0.25)


def test_a_rotor_with_friction_in_degrees():
    starts = np.random.default_rng(0).uniform(-3, 3, (12, 2))
    states = np.array([orbit(lambda q, p: [p, -np.sin(q) - 0.1 * p], start, 0.1, 80) for start in starts])
    assert rate_of(states * [180 / np.pi, 1], 0.1, angles=[0], angle_unit="degrees") == pytest.approx(
        -0.1, rel=0.1
    )


def test_lorenz():
    states = orbit(
        lambda x, y, z: [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z], [1, 5, 20], 0.01, 3000
    )
    assert rate_of(states, 0.01) == pytest.approx(-(10 + 1 + 8 / 3), rel=0.1)


@pytest.mark.parametrize("n", [3, 6, 35])
@pytest.mark.parametrize("trace", [0, -0.7])
def test_linear_systems_have_the_rate_of_their_trace(n, trace):
    rng = np.random.default_rng(n)
    matrix = rng.normal(size=(n, n)) / n**0.5
    matrix += (trace - np.trace(matrix)) / n * np.eye(n)
    starts = rng.normal(size=(1000, n))
    pairs = noisy(np.stack([starts, starts @ expm(0.1 * matrix).T], axis=1), 1e-2)
    assert rate_of(pairs, 0.1) == (pytest.approx(trace, rel=0.15) if trace else None)


@pytest.mark.parametrize(
    ("field", "start"),
    [
        (lambda x, y, z: [y * z / 2, -x * z, x * y / 2], [np.cos(1.1), 0, np.sin(1.1)]),
        (lambda q, p: [p, -np.sin(q)], [3, 0]),
        (lambda q, p: [p, q - q**3], [0.05, 0]),
        (lambda q, p: [p, q - q**3], [1.1, 1]),
        (lambda x, y, u, v: [u, v, -x - 2 * x * y, -y - x * x + y * y], [0.1, -0.2, 0.3, 0.1]),
    ],
)
def test_single_orbits_that_keep_volume_get_no_warning(field, start):
    states = orbit(field, start, 0.1, 1500)
    for count in (3, 40, 160, 400, 1500):
        assert [rate_of(noisy(states[:count], noise), 0.1) for noise in (0, 1e-3, 1e-2, 0.1)] == [None] * 4


def kepler_orbits(rng):
    """All from their nearest points, so that the cloud of states first stretches and folds."""
    sizes, eccentricities, turns = rng.uniform([0.8, 0, 0], [1.3, 0.5, 2 * np.pi], (100, 3)).T
    places = sizes * (1 - eccentricities) * np.exp(1j * turns)
    speeds = 1j * np.sqrt((1 + eccentricities) / abs(places)) * np.exp(1j * turns)
    starts = np.array([places.real, places.imag, speeds.real, speeds.imag])
    return starts, lambda y: [*y[2:], *-y[:2] / np.hypot(*y[:2]) ** 3], 0.2, 6


def lattices(rng):
    """Let go from rest."""
    starts = np.vstack([rng.normal(0, 0.6, (6, 200)), np.zeros((6, 200))])

    def field(y):
        stretches = np.diff(y[:6], axis=0, prepend=0, append=0)
        return [*y[6:], *np.diff(stretches + stretches**3, axis=0)]

    return starts, field, 0.1, 3


@pytest.mark.parametrize("noise", [0, 1e-2])
@pytest.mark.parametrize("cloud", [kepler_orbits, lattices])
def test_a_cloud_that_folds_or_unfolds_keeps_its_volume(cloud, noise):
    starts, field, tau, count = cloud(np.random.default_rng(0))
    rows = orbit(lambda *y: np.ravel(field(np.reshape(y, starts.shape))), starts.ravel(), tau, count)
    states = rows.reshape(count, *starts.shape).transpose(2, 0, 1)
    assert rate_of(noisy(states, noise), tau, outliers="keep") is None


@pytest.mark.parametrize("noise", [0, 1e-3, 0.05])
@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_systems_get_no_warning(name, noise):
    _, _, data = prepare(f"system={name}", f"data.noise={noise}")
    assert volume_change(data) is None


def test_rest_and_pure_noise_get_no_warning():
    assert [rate_of(noisy(np.ones((500, 3)), noise), 1) for noise in (0, 1)] == [None, None]


@pytest.mark.parametrize(
    ("name", "state", "rate"),
    [
        # Twice the logarithmic decay of the amplitude: from 1.47 to 0.80 in 94 s, and 2.46 to 0.76 in 300 s.
        ("real_pend_h_1.txt", [2, 3], 2 * np.log(0.80 / 1.47) / 94),
        ("cassy_torsion_semicolon.csv", [3, 4], 2 * np.log(0.76 / 2.46) / 300),
        ("horizons_mercury.txt", None, None),
    ],
)
def test_recordings(reference_data, name, state, rate):
    change = volume_change(load_dataset(reference_data / "recordings" / name, state=state))
    assert (change and change.rate) == (rate and pytest.approx(rate, rel=0.3))
    assert change is None or "contract" in change.message
