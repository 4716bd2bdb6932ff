from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import least_squares

from locsymp.backends import levenberg
from locsymp.backends.workers import threads


@dataclass
class Problem:
    function: callable
    size: int

    def residuals(self, theta):
        return self.function(theta)

    def linearise(self, theta):
        columns = [self.function(theta + 1e-30j * each).imag * 1e30 for each in np.eye(len(theta))]
        return self.function(theta), np.column_stack(columns)

    def __len__(self):
        return self.size


def minimise(blocks, theta, iterations=100, **decay):
    theta, damping = np.array(theta, float), 1.0
    for _ in range(iterations):
        theta, damping, _, gain = levenberg.step(blocks, theta, damping, **decay)
        if not gain:
            break
    return theta


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def brown_badly_scaled(x):
    return np.array([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2])


@pytest.mark.parametrize(
    ("problem", "start", "solution"),
    [
        (Problem(rosenbrock, 2), [-1.2, 1], [1, 1]),
        (Problem(powell_singular, 4), [3, -1, 0, 1], [0, 0, 0, 0]),
        (Problem(brown_badly_scaled, 3), [1, 1], [1e6, 2e-6]),
    ],
)
def test_known_minima(problem, start, solution):
    assert minimise([problem], start) == pytest.approx(solution, rel=1e-8, abs=1e-6)


def test_noisy_exponentials_agree_with_minpack():
    times = np.linspace(0, 4, 60)
    values = 2 * np.exp(-3 * times) + np.exp(-0.4 * times) + 0.01 * np.random.default_rng(0).normal(size=60)

    def errors(x):
        return x[0] * np.exp(-x[1] * times) + x[2] * np.exp(-x[3] * times) - values

    expected = least_squares(errors, [1, 2, 1, 1], method="lm", xtol=1e-14, ftol=1e-14).x
    assert minimise([Problem(errors, 60)], [1, 2, 1, 1]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("rows", [4, 30])  # fewer and more than the weights
def test_decay_gives_ridge_regression_about_its_centre(rows):
    rng = np.random.default_rng(0)
    A, b, centre = rng.normal(size=(rows, 8)), rng.normal(size=rows), rng.normal(size=8)
    spread = rng.uniform(0.2, 5, 8)
    expected = centre + np.linalg.solve(A.T @ A + np.diag(0.3 / spread**2), A.T @ (b - A @ centre))
    found = minimise(
        [Problem(lambda x: A @ x - b, rows)], np.zeros(8), decay=0.3, centre=centre, spread=spread
    )
    assert found == pytest.approx(expected, abs=1e-6)


def test_acceleration_follows_a_curved_valley_in_fewer_steps(monkeypatch):
    def distance_left():
        narrow = Problem(lambda x: rosenbrock(x) * [100, 1], 2)
        return np.abs(minimise([narrow], [-1.2, 1], iterations=40) - 1).max()

    accelerated = distance_left()
    monkeypatch.setattr(levenberg._Primal, "correction", lambda self, factor, velocity: 0 * velocity)
    assert accelerated < 1e-6 < 0.1 < distance_left()


def test_blocks_threads_and_recomputing_change_nothing(monkeypatch):
    A = np.random.default_rng(0).normal(size=(4, 10, 3))
    blocks = [Problem(lambda x, part=part: np.sin(part @ x) - 0.2, 10) for part in A]
    whole = minimise([Problem(lambda x: np.sin(A.reshape(40, 3) @ x) - 0.2, 40)], [0.1] * 3, 3)
    in_blocks = minimise(blocks, [0.1] * 3, 3)
    monkeypatch.setattr(levenberg, "KEPT_BYTES", 0)
    with threads(2):
        assert (minimise(blocks, [0.1] * 3, 3) == in_blocks).all()
    assert in_blocks == pytest.approx(whole, abs=1e-12)
