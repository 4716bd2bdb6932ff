"""Made-up problems as users bring them: orbits to learn from, and longer ones from other starts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flows import Field, henon_heiles, kepler, solve

TESTS = 8
Draw = Callable[[np.random.Generator, int], np.ndarray]  # so many starts


class Problem(NamedTuple):
    rule: Field  # a flow's rate, or a map's next state
    draw: Draw
    step: float | None  # None for a map
    orbits: int = 20
    length: int = 100
    options: dict[str, Any] | None = None

    def data(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Trajectories (B, T, n) for training, and others three times as long."""
        rng = np.random.default_rng(seed)
        return self._along(self.draw(rng, self.orbits), self.length), self._along(
            self.draw(rng, TESTS), 3 * self.length
        )

    def _along(self, starts: np.ndarray, steps: int) -> np.ndarray:
        if self.step:
            times, shape = self.step * np.arange(steps + 1), starts.T.shape
            flat = solve(lambda y: np.ravel(self.rule(y.reshape(shape))), starts.T.ravel(), times, 1e-13)
            return flat.reshape(-1, *shape).transpose(2, 0, 1)
        states = [starts.T]
        for _ in range(steps):
            states.append(np.array(self.rule(states[-1])))
        return np.transpose(states, (2, 0, 1))


def box(n: int, size: float, centre: Any = 0.0) -> Draw:
    return lambda rng, count: centre + rng.uniform(-size, size, (count, n))


def vectors(count: int, size: int) -> dict[str, Any]:
    return {"vectors": np.arange(count * size).reshape(count, size).tolist()}


def particle(force: Field) -> Field:
    return lambda y: np.concatenate([y[len(y) // 2 :], force(y[: len(y) // 2])])


def ring(spring: Field) -> Field:
    return particle(
        lambda q: spring(np.roll(q, -1, axis=0) - q) - spring(q - np.roll(q, 1, axis=0)) - 0.2 * q
    )


def cluster(push: Field, size: int) -> Field:
    """Bodies in a trap, in `size` dimensions, that repel each other by push(distance)."""

    def force(q: np.ndarray) -> np.ndarray:
        places = q.reshape(-1, size, q.shape[-1])
        apart = places[:, None] - places
        r = np.sqrt(np.sum(apart**2, axis=2, keepdims=True) + np.eye(len(places))[..., None, None])
        return np.sum(apart / r * push(r), axis=1).reshape(q.shape) - q

    return particle(force)


def corners(*places: list[float]) -> Draw:
    return box(2 * np.size(places), 0.15, np.append(places, np.zeros(np.size(places))))


def halo(q: np.ndarray) -> np.ndarray:
    stretched = q * np.array([1, 1.3, 1.8])[:, None]
    return -stretched / (0.6 + np.sum(q * stretched, axis=0)) ** 1.25


def bump(q: np.ndarray) -> np.ndarray:
    return -q * np.array([[1], [1.6]]) + 1.5 * (q - 0.2) * np.exp(-1.5 * np.sum((q - 0.2) ** 2, axis=0))


def fast_particle(y: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [y[2:] / np.sqrt(1 + np.sum(y[2:] ** 2, axis=0)), -y[:2] - 0.4 * y[1::-1] ** 2 * y[:2]]
    )


def eddy(y: np.ndarray) -> np.ndarray:
    a, b = y
    return np.array([b + 0.3 * a, -a - 0.3 * b - 0.2 * a**3]) / (
        1 + a**2 / 2 + b**2 / 2 + 0.3 * a * b + a**4 / 20
    )


def ray(y: np.ndarray) -> np.ndarray:
    """Light in a fibre whose index falls off the axis."""
    index = 1 + np.exp(-(y[0] ** 2) - 1.5 * y[1] ** 2)
    along = np.sqrt(index**2 - y[2] ** 2 - y[3] ** 2)
    return np.array([y[2], y[3], -2 * y[0] * index * (index - 1), -3 * y[1] * index * (index - 1)]) / along


def spring_pendulum(y: np.ndarray) -> np.ndarray:
    length, angle, lengthening, turning = y
    return np.array(
        [
            lengthening,
            turning,
            length * turning**2 + np.cos(angle) - 5 * (length - 0.8),
            -(np.sin(angle) + 2 * lengthening * turning) / length,
        ]
    )


def beam_beam(y: np.ndarray) -> np.ndarray:
    turned = (y[0] + 1j * (y[1] - 0.6 * np.tanh(y[0]))) * np.exp(-1.9j)
    return np.array([turned.real, turned.imag])


def octupoles(y: np.ndarray) -> np.ndarray:
    x, p, z, q = y
    first, second = (
        x + 1j * (p - x**3 + 3 * x * z**2 + 0.02 * z),
        z + 1j * (q - z**3 + 3 * z * x**2 + 0.02 * x),
    )
    first, second = first * np.exp(-1.8j), second * np.exp(-2.0j)
    return np.array([first.real, first.imag, second.real, second.imag])


def bent(rule: Field, y: np.ndarray) -> np.ndarray:
    """The map in coordinates that do not keep its area."""
    first, second = rule(np.array([np.log(y[0]), y[1]]))
    return np.array([np.exp(first), second])


TRIANGLE, TETRAHEDRON = (
    ([1, 0], [-0.5, 0.87], [-0.5, -0.87]),
    0.6 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]),
)
WITH_A_LAW = {
    "Hénon-Heiles": Problem(henon_heiles, box(4, 0.22), 0.2),
    "Kepler orbits": Problem(kepler, box(4, 0.12, np.array([1, 0, 0, 1])), 0.1, options=vectors(2, 2)),
    "trapped ions": Problem(cluster(lambda r: r**-2, 2), corners(*TRIANGLE), 0.15, 30, 60, vectors(6, 2)),
    "ring of cubic springs": Problem(ring(lambda s: s + s**3), box(48, 0.3), 0.1, 40, 50),
}
WITHOUT_A_LAW = {
    "screened charges": Problem(
        cluster(lambda r: 3 * np.exp(-r) * (1 + r) / r**2, 2), corners(*TRIANGLE), 0.15, 30, 60, vectors(6, 2)
    ),
    "soft spheres in space": Problem(
        cluster(lambda r: 2 * r * np.exp(-(r**2) / 2), 3), corners(*TETRAHEDRON), 0.15, 30, 60, vectors(8, 3)
    ),
    "Toda ring": Problem(ring(np.expm1), box(24, 0.4), 0.1, 30, 60),
    "ring of slack springs": Problem(ring(lambda s: s / np.sqrt(1 + 2 * s**2)), box(12, 0.5), 0.15),
    "triaxial halo": Problem(particle(halo), box(6, 0.5), 0.1),
    "well with a bump": Problem(particle(bump), box(4, 0.7), 0.1),
    "relativistic oscillator": Problem(fast_particle, box(4, 0.9), 0.15),
    "eddy": Problem(eddy, box(2, 1.2), 0.15),
    "ray in a fibre": Problem(ray, box(4, 0.4), 0.15),
    "soft well": Problem(particle(lambda q: -q / (0.3 + q**2) ** 0.75), box(2, 1), 0.1),
}
MAPS_AND_LOSSES = {
    "beam-beam map": Problem(beam_beam, box(2, 1.5), None),
    "octupoles": Problem(octupoles, box(4, 0.2), None),
    "beam-beam map, bent": Problem(partial(bent, beam_beam), box(2, 0.45, np.array([1.1, 0])), None),
    "spring pendulum": Problem(spring_pendulum, box(4, 0.2, np.array([1, 0, 0, 0])), 0.1),
    "pendulum in air": Problem(
        lambda y: np.array([y[1], -np.sin(y[0]) - 0.04 * y[1] * np.abs(y[1])]), box(2, 1.2), 0.1
    ),
    "damped well with a bump": Problem(
        lambda y: particle(bump)(y) - 0.03 * y * np.array([[0], [0], [1], [1]]), box(4, 0.7), 0.1
    ),
}
