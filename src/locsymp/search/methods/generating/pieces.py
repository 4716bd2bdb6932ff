"""Outer pieces: changes of coordinates, twists and friction. With all weights zero each is the identity."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from locsymp.estimation.polynomials import monomials
from locsymp.formulas.formula import ONE, STEP, Formula, total, variable, weight
from locsymp.formulas.plan import Piece, there_and_back
from locsymp.search.methods.generating.outer import Outer
from locsymp.search.task import Task

FEW = 6  # variables, up to which a stretch of one depends on all


class Weights:
    """Hands out the weights that follow those of an `outer`."""

    def __init__(self, outer: Outer) -> None:
        self.outer, self.values = outer, list(outer.weights)

    def new(self, value: float = 0.0) -> Formula:
        self.values.append(value)
        return weight(len(self.values) - 1)

    def sum_of(self, shapes: Iterable[Formula], values: Sequence[float] | np.ndarray = ()) -> Formula:
        return total(
            self.new(values[index] if index < len(values) else 0.0) * shape
            for index, shape in enumerate(shapes)
        )

    def added(self, **pieces: Sequence[Piece]) -> Outer:
        """The outer with further pieces, each at the end of the part so named."""
        parts = {name: (*getattr(self.outer, name), *more) for name, more in pieces.items()}
        return replace(self.outer, weights=np.array(self.values), **parts)  # type: ignore[arg-type]


def smooth_shapes(task: Task, columns: Iterable[int], degrees: Iterable[int]) -> list[Formula]:
    """Monomials that stay below 1 on most of the data. An angle counts as its cosine and sine."""
    factors = [
        each
        for column in columns
        for each in (
            [variable(column).of("cos"), variable(column).of("sin")]
            if column in task.periodic
            else [variable(column) * 0.5]
        )
    ]
    return monomials(factors, degrees)


def affine(matrix: np.ndarray, centre: np.ndarray) -> Piece:
    """y ↦ matrix (y - centre), as a piece of a frame."""
    state = [variable(column) for column in range(len(centre))]
    there = [
        total((y - shift) * entry for y, shift, entry in zip(state, centre, row, strict=True))
        for row in matrix
    ]
    back = [
        total(y * entry for y, entry in zip(state, row, strict=True)) + shift
        for row, shift in zip(np.linalg.inv(matrix), centre, strict=True)
    ]
    return there_and_back(range(len(centre)), there, back)


def shear(column: int, rate: Formula) -> Piece:
    return Piece((column,), (rate * STEP,))


def growth(column: int, rate: Formula, centre: Formula | float = 0.0) -> Piece:
    return Piece((column,), ((variable(column) - centre) * ((rate * STEP).of("exp") - ONE),))


def twist(planes: Sequence[tuple[int, int]], angles: Sequence[Formula]) -> Piece:
    """Turns each plane at the rate of its angle, which may depend on the planes' radii."""
    moves = []
    for (a, b), angle in zip(planes, angles, strict=True):
        x, y, sine, cosine = (
            variable(a),
            variable(b),
            (angle * STEP).of("sin"),
            (angle * STEP).of("cos") - ONE,
        )
        moves += [x * cosine - y * sine, x * sine + y * cosine]
    return Piece(tuple(column for plane in planes for column in plane), tuple(moves))


def with_friction(task: Task, outer: Outer) -> Outer:
    """Each variable shrinks at a rate of its own. Where the centre lies, S can make up for."""
    weights = Weights(outer)
    columns = [column for column in range(task.n) if column not in task.periodic]
    piece = Piece(tuple(columns), tuple(growth(column, weights.new()).moves[0] for column in columns))
    return weights.added(before=[piece], after=[piece])


def with_density(task: Task, outer: Outer) -> Outer:
    """Polynomial stretches of the variables, or two more degrees in them. One gives any density of a plane.

    They come first, so that whatever shapes the curves works in coordinates that keep volume.
    """
    weights, pieces, degrees = Weights(outer), [], (outer.degree + 1, outer.degree + 2)
    known = {piece.moved: piece.moves[0] for piece in outer.frame if piece.is_implicit}
    plain = [column for column in range(task.n) if column not in task.periodic] or [0]
    for column in plain[:1] if task.n == 2 else plain:
        shapes = [
            each
            for each in smooth_shapes(task, range(task.n) if task.n <= FEW else [column], degrees)
            if column in each.reads
        ]
        pieces.append(
            Piece((column,), (weights.sum_of(shapes) * STEP + known.get((column,), 0),), is_implicit=True)
        )
    return replace(weights.added(), frame=(*pieces, *outer.frame[len(known) :]), degree=degrees[1])
