"""The large part of a map far from the identity: its linear part and twist, or the advance of its angles."""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from locsymp.kernels.formulas.formula import Values, variable
from locsymp.kernels.formulas.runner import NUDGE
from locsymp.training.auto.task import DrivenPairs, Task
from locsymp.training.maps.pieces import Weights, affine, growth, monomials, shear, smooth_shapes, twist
from locsymp.training.maps.probe import form_of
from locsymp.training.maps.sandwich import Outer, least_squares

SHAPING, TWISTING = 4, 4  # degrees, in the plane


def around_a_centre(task: Task, pairs: DrivenPairs) -> Generator[None, None, Outer | None]:
    """Coordinates in which the map turns each of some planes, by an angle that depends on their radii."""
    n, normal = task.n, _normal_form(pairs)
    if normal is None:
        return None
    planes = [(column, column + 1) for column in range(0, n, 2)]
    weights = Weights(Outer(n, form_of(n, planes), np.zeros(0), frame=(affine(*normal),)))
    degrees = range(SHAPING + 1 if n == 2 else 2)
    shaping = [
        shear(c, weights.sum_of(smooth_shapes(task, set(range(n)) - {c}, degrees)))
        for c in [*range(n), *[0] * (n == 2)]
    ]
    outer = weights.added(frame=shaping)
    if n == 2:
        outer = yield from _straightened(task, outer, pairs)
    weights = Weights(outer)
    stretching = [growth(column, weights.new()) for column in range(1, n)] if n > 2 else []

    radii = [(variable(a) ** 2 + variable(b) ** 2) * 0.25 for a, b in planes]
    shapes = monomials(radii, range(TWISTING + 1 if n == 2 else 2))
    starts, ends = (outer.framed(outer.weights, each) for each in (pairs.starts, pairs.ends))
    values = Values(np, starts.T)
    design = np.column_stack([values(each) * np.ones(len(pairs)) for each in shapes])
    turns = (ends[:, ::2] + 1j * ends[:, 1::2]) * (starts[:, ::2] - 1j * starts[:, 1::2])
    angles = [
        _advance(turn, values(radius), design) / task.step
        for turn, radius in zip(turns.T, radii, strict=True)
    ]
    before, after = ([twist(planes, [weights.sum_of(shapes, each) for each in angles])] for _ in range(2))
    return weights.added(frame=stretching, before=before, after=after)


def along_angles(task: Task, pairs: DrivenPairs, form: np.ndarray) -> Outer:
    """Each angle advances by a polynomial in the other variables."""
    angles = sorted(task.data.angles)
    others = [column for column in range(task.n) if column not in angles]
    shapes = smooth_shapes(task, others, range(TWISTING + 1 if len(others) == 1 else 2))
    design = np.column_stack([Values(np, pairs.starts.T)(each) * np.ones(len(pairs)) for each in shapes])
    rates = np.linalg.lstsq(design, (pairs.ends - pairs.starts)[:, angles] / task.step)[0].T
    weights = Weights(Outer(task.n, form, np.zeros(0)))
    before, after = (
        [shear(c, weights.sum_of(shapes, each)) for c, each in zip(angles, rates, strict=True)]
        for _ in range(2)
    )
    return weights.added(before=before, after=after)


def _normal_form(pairs: DrivenPairs) -> tuple[np.ndarray, np.ndarray] | None:
    """A matrix and a centre that make the orbits round, to first order. None if the map does not turn."""
    starts, n = pairs.starts, pairs.starts.shape[1]
    centre = starts.mean(axis=0)
    if n == 2:  # a twist may leave the mean map with any eigenvalues, but nested curves have the data's shape
        variances, axes = np.linalg.eigh(np.cov(starts.T))
        return ((axes / np.sqrt(variances)).T, centre) if variances[0] > 1e-12 else None
    linear = np.linalg.lstsq(np.column_stack([starts - centre, np.ones(len(starts))]), pairs.ends - centre)[
        0
    ].T
    values, vectors = np.linalg.eig(linear[:, :n].T)
    if 2 * np.count_nonzero(values.imag > 0) != n:
        return None
    centre = centre + np.linalg.solve(np.eye(n) - linear[:, :n], linear[:, n])
    modes = vectors[:, values.imag > 0]
    modes = modes / np.sqrt(np.mean(np.abs((starts - centre) @ modes) ** 2, axis=0) / 2)
    matrix = np.stack([modes.T.real, modes.T.imag], axis=1).reshape(n, n)
    return (matrix, centre) if np.linalg.cond(matrix) < 1e8 else None


def _straightened(task: Task, outer: Outer, pairs: DrivenPairs) -> Generator[None, None, Outer]:
    """With the shears that keep the radius most nearly constant."""

    def changes(weights: np.ndarray) -> np.ndarray:
        starts, ends = (
            np.linalg.norm(outer.framed(weights, each), axis=1) for each in (pairs.starts, pairs.ends)
        )
        return np.append(ends - starts, 0.01 * weights)

    def evaluate(weights: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        known = changes(weights)
        return (
            known,
            lambda: (
                np.column_stack([changes(weights + each) - known for each in NUDGE * np.eye(len(weights))])
                / NUDGE
            ),
        )

    return replace(outer, weights=(yield from least_squares(evaluate, outer.weights, task, 1.0)))


def _advance(turns: np.ndarray, radii: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The polynomial through the angles of `turns`, whose whole turns the best straight line settles."""
    slopes = np.linspace(-12, 12, 121) / (np.ptp(radii) or 1)
    agreements = np.exp(-1j * np.outer(slopes, radii)) @ (turns / (np.abs(turns) + 0.1))
    best = int(np.argmax(np.abs(agreements)))
    angles, trust = np.angle(agreements[best]) + slopes[best] * radii, np.sqrt(np.abs(turns))
    for _ in range(3):
        angles += np.angle(turns * np.exp(-1j * angles))
        weights = np.linalg.lstsq(design * trust[:, None], angles * trust, rcond=1e-4)[0]
        angles = design @ weights
    return weights
