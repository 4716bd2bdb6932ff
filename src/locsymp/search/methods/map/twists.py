"""The large part of a map far from the identity: its linear part and twist, or the advance of its angles."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

import numpy as np

from locsymp.estimation.least_squares import least_squares
from locsymp.formulas.formula import Values, tabulated, variable
from locsymp.formulas.runner import NUDGE
from locsymp.search.methods.generating.outer import Outer
from locsymp.search.methods.generating.pieces import Weights, affine, monomials, shear, smooth_shapes, twist
from locsymp.search.probe import form_of
from locsymp.search.task import DrivenPairs, Task

SLIGHT_TWIST = 0.97  # the mean cosine of the turns about their mean
SHAPING, TWISTING = 4, 4  # degrees, in the plane


def around_a_centre(
    task: Task, pairs: DrivenPairs, forms: Sequence[np.ndarray]
) -> Generator[None, None, list[Outer]]:
    """Coordinates in which the map turns each of some planes, by an angle that depends on their radii.

    The first have the shape of the data. The others keep one of the usual `forms` exactly.
    """
    n, normal = task.n, _normal_form(pairs)
    if normal is None:
        return []
    planes, (matrix, centre) = [(column, column + 1) for column in range(0, n, 2)], normal
    outers = [Outer(n, form_of(n, planes), np.zeros(0), frame=(affine(matrix, centre),))]
    if n == 2:
        weights = Weights(outers[0])
        shaping = [
            shear(c, weights.sum_of(smooth_shapes(task, [1 - c], range(SHAPING + 1)))) for c in (0, 1, 0)
        ]
        outers = [(yield from _straightened(task, weights.added(frame=shaping), pairs))]
    for form in [each for usual in forms if n > 2 for each in _in_other_units(usual, pairs)]:
        if canonical := _canonical(matrix, form, form_of(n, planes) != 0):
            outers.append(Outer(n, canonical[1], np.zeros(0), frame=(affine(canonical[0], centre),)))
    return [_twisted(task, outer, pairs, planes) for outer in outers]


def _twisted(task: Task, outer: Outer, pairs: DrivenPairs, planes: list[tuple[int, int]]) -> Outer:
    n, weights = task.n, Weights(outer)
    radii = [(variable(a) ** 2 + variable(b) ** 2) * 0.25 for a, b in planes]
    starts, ends = (outer.framed(outer.weights, each) for each in (pairs.starts, pairs.ends))
    values = Values(np, starts.T)
    turns = (ends[:, ::2] + 1j * ends[:, 1::2]) * (starts[:, ::2] - 1j * starts[:, 1::2])
    # A slight twist is better left to S, which keeps the symplectic form between the planes by itself.
    is_slight = n > 2 and (np.abs(turns.sum(axis=0)) > SLIGHT_TWIST * np.abs(turns).sum(axis=0)).all()
    centred = [radius - float(np.mean(values(radius))) for radius in radii]
    shapes = monomials(centred, range(1 if is_slight else TWISTING + 1 if n == 2 else 2))
    design = tabulated(shapes, starts)
    angles = [
        _advance(turn, values(radius), design) / task.step
        for turn, radius in zip(turns.T, radii, strict=True)
    ]
    before, after = ([twist(planes, [weights.sum_of(shapes, each) for each in angles])] for _ in range(2))
    return weights.added(before=before, after=after)


def along_angles(task: Task, pairs: DrivenPairs, form: np.ndarray) -> Outer:
    """Each angle advances by a polynomial in the other variables."""
    angles = sorted(task.data.angles)
    others = [column for column in range(task.n) if column not in angles]
    shapes = smooth_shapes(task, others, range(TWISTING + 1 if len(others) == 1 else 2))
    design = tabulated(shapes, pairs.starts)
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


def _in_other_units(form: np.ndarray, pairs: DrivenPairs) -> list[np.ndarray]:
    """`form`; with a power of ten on each plane, and with any factor, as the map's linear part keeps it."""
    n, planes = len(form), np.argwhere(np.triu(form != 0))
    linear = np.linalg.lstsq(np.column_stack([pairs.starts, np.ones(len(pairs))]), pairs.ends)[0][:n].T
    parts = np.array([form_of(n, [(a, b)], form[a, b]) for a, b in planes])
    # The blocks between the planes say how they compare; those within say only that each keeps its area.
    misfits = ((linear @ parts @ linear.T) * (form == 0)).reshape(len(parts), -1)
    sizes = np.linalg.norm(misfits, axis=1) + 1e-300
    factors = np.linalg.svd(misfits / sizes[:, None], full_matrices=False)[0][:, -1] / sizes
    factors = factors / factors[0]
    rounded = np.sign(factors) * 10 ** np.round(np.log10(np.abs(factors)))
    return [
        np.tensordot(each, parts, 1)
        for each in dict.fromkeys(map(tuple, [np.ones(len(parts)), rounded, factors]))
    ]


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

    return replace(outer, weights=(yield from least_squares(evaluate, outer.weights, task.work, 1.0)))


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
