"""The large part of a map far from the identity: its Birkhoff normal form, or the advance of its angles.

In normal coordinates each plane k turns by an angle ∂H/∂I_k that depends on the actions I, the squared radii.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from locsymp.estimation.cost import stepping
from locsymp.estimation.least_squares import differences, least_squares
from locsymp.estimation.polynomials import monomials
from locsymp.formulas.formula import Values, tabulated, variable
from locsymp.search.methods.generating.forms import entries_of, form_of, jacobians, kept_form
from locsymp.search.methods.generating.growth import TUNING
from locsymp.search.methods.generating.outer import Outer
from locsymp.search.methods.generating.pieces import Weights, affine, shear, smooth_shapes, twist
from locsymp.search.task import DrivenPairs, Task

DEGREE = 4  # of the shears and of the twist, in the plane; with more planes the twist is linear


def around_a_centre(
    task: Task, pairs: DrivenPairs, forms: Sequence[np.ndarray]
) -> Generator[None, None, list[Outer]]:
    """Normal forms that keep one of the usual `forms` exactly, and a last one with a J to be tuned.

    A plain rotation is among them, since beside that a thin lens needs only a short polynomial for S.
    """
    n, normal = task.n, _linear_normal_form(pairs)
    if normal is None:
        return []
    planes, (matrix, centre) = [(column, column + 1) for column in range(0, n, 2)], normal
    own = Outer(form_of(n, planes), np.zeros(0), frame=(affine(matrix, centre),))
    if n == 2:
        return [_twisted(task, (yield from _rounded(task, own, pairs)), pairs, DEGREE)]
    linear, slopes, outers = *(jacobians(task, pairs, each) for each in (1, DEGREE)), []
    for form in [each for usual in forms for each in _in_other_units(usual, linear)]:
        if canonical := _canonical(matrix, form, own.form != 0):
            outers.append(Outer(canonical[1], np.zeros(0), frame=(affine(canonical[0], centre),)))
    form = kept_form(matrix @ slopes @ np.linalg.inv(matrix), planes)
    rotations = [_twisted(task, outer, pairs, 0) for outer in outers]
    outers.append(replace(own, form=form, free_entries=planes))
    return rotations + [_twisted(task, outer, pairs, 1) for outer in outers]


def along_angles(task: Task, pairs: DrivenPairs, form: np.ndarray) -> Outer:
    """Each angle advances by a polynomial in the other variables."""
    angles = sorted(task.data.angles)
    others = [column for column in range(task.n) if column not in angles]
    shapes = smooth_shapes(task, others, range(DEGREE + 1 if len(others) == 1 else 2))
    design = tabulated(shapes, pairs.starts)
    rates = np.linalg.lstsq(design, (pairs.ends - pairs.starts)[:, angles] / task.step)[0].T
    weights = Weights(Outer(form, np.zeros(0)))
    before, after = (
        [shear(c, weights.sum_of(shapes, each)) for c, each in zip(angles, rates, strict=True)]
        for _ in range(2)
    )
    return weights.added(before=before, after=after)


def _twisted(task: Task, outer: Outer, pairs: DrivenPairs, degree: int) -> Outer:
    planes, weights = [(column, column + 1) for column in range(0, task.n, 2)], Weights(outer)
    starts, ends = outer.framed(pairs.starts), outer.framed(pairs.ends)
    turns = (ends[:, ::2] + 1j * ends[:, 1::2]) * (starts[:, ::2] - 1j * starts[:, 1::2])
    values, sizes = Values(np, starts.T), [outer.form[plane] for plane in planes]
    actions = [(variable(a) ** 2 + variable(b) ** 2) * 0.25 for a, b in planes]
    actions = [each - float(np.mean(values(each))) for each in actions]
    shapes = [monomials([each], range(degree + 1)) for each in actions]
    advances = [
        _advance(turn, values(action), tabulated(own, starts)) / task.step
        for turn, action, own in zip(turns.T, actions, shapes, strict=True)
    ]
    halves = []
    for _ in range(2):
        angles = [weights.sum_of(*each) for each in zip(shapes, advances, strict=True)]
        for k, m in combinations(range(len(planes)) if degree else (), 2):  # one term of H, so that J is kept
            coupling = weights.new() / (max(abs(sizes[k]), abs(sizes[m])) or 1)
            angles[k] += coupling * sizes[k] * actions[m]
            angles[m] += coupling * sizes[m] * actions[k]
        halves.append([twist(planes, angles)])
    return weights.added(before=halves[0], after=halves[1])


def _linear_normal_form(pairs: DrivenPairs) -> tuple[np.ndarray, np.ndarray] | None:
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


def _in_other_units(form: np.ndarray, slopes: np.ndarray) -> list[np.ndarray]:
    """`form`; and with the power of ten on each plane that the Jacobians `slopes` suggest."""
    planes = entries_of(form)
    sizes, kept = (each[tuple(np.transpose(planes))] for each in (form, kept_form(slopes, planes)))
    factors = kept / sizes / (kept[0] / sizes[0])
    rounded = np.sign(factors) * 10 ** np.round(np.log10(np.abs(factors)))
    return [form] + [form_of(len(form), planes, sizes * rounded)] * bool((rounded != 1).any())


def _canonical(
    matrix: np.ndarray, form: np.ndarray, within: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The nearby matrix after which `form` has entries only `within` the planes, and that form."""
    form = form / np.abs(matrix @ form @ matrix.T).max()
    wanted = matrix @ form @ matrix.T * within
    if not np.isfinite(wanted).all() or np.linalg.cond(wanted) > 1e10:
        return None
    for _ in range(8):
        correction = (wanted - matrix @ form @ matrix.T) @ np.linalg.inv(wanted) / 2
        matrix = matrix + np.clip(correction, -1, 1) @ matrix
    return (matrix, wanted) if np.abs(correction).max() < 1e-9 else None


def _rounded(task: Task, outer: Outer, pairs: DrivenPairs) -> Generator[None, None, Outer]:
    """With the three shears that keep the radius most nearly constant."""
    weights = Weights(outer)
    shears = [shear(c, weights.sum_of(smooth_shapes(task, [1 - c], range(DEGREE + 1)))) for c in (0, 1, 0)]
    outer = weights.added(frame=shears)

    def changes(values: np.ndarray) -> np.ndarray:
        task.work.spent += stepping(2, len(pairs), outer.step_seconds)
        framed = replace(outer, weights=values).framed
        starts, ends = (np.linalg.norm(framed(each), axis=1) for each in (pairs.starts, pairs.ends))
        return np.append(ends - starts, 0.01 * values)  # shears that undo each other stay small

    values = yield from least_squares(
        lambda each: (changes(each), partial(differences, changes, each)), outer.weights, task.work, TUNING
    )
    return replace(outer, weights=values)


def _advance(turns: np.ndarray, radii: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The polynomial through the angles of `turns`, whose whole turns the best straight line settles."""
    slopes = np.linspace(-12, 12, 121) / (np.ptp(radii) or 1)
    agreements = np.exp(-1j * np.outer(slopes, radii)) @ (turns / (np.abs(turns) + 0.1))
    best = int(np.argmax(np.abs(agreements)))
    angles, trust = np.angle(agreements[best]) + slopes[best] * radii, np.sqrt(np.abs(turns))
    for _ in range(3):
        angles += np.angle(turns * np.exp(-1j * angles))
        weights = np.linalg.lstsq(design * trust[:, None], angles * trust, rcond=1e-2)[0]
        angles = design @ weights
    return weights
