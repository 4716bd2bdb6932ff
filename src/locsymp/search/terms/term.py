"""A term of a law, and the variables that terms are written in."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from locsymp.estimation.random_features import sines
from locsymp.formulas.formula import Formula, Neurons, Values, total, variable, weight
from locsymp.search.task import Columns, Task

KEPT = 0.01
FAR = 12  # spreads; monomials about an origin further from the data would be nearly equal

Vector = tuple[Formula, ...]


class Waves(NamedTuple):
    """Neurons sin(frequencies · arguments + phase), with one weight each and an amplitude for each column."""

    arguments: Vector
    layer: Neurons  # its directions are the amplitudes; one for all the columns, or one for each

    @classmethod
    def of(
        cls, arguments: Vector, frequencies: np.ndarray, phases: np.ndarray, amplitudes: np.ndarray
    ) -> "Waves":
        amplitudes = amplitudes.reshape(len(phases), -1)
        return cls(arguments, Neurons(frequencies, phases, amplitudes, np.indices(amplitudes.shape)[0]))

    def at(self, values: Values) -> np.ndarray:
        return sines(
            np.stack(list(map(values, self.arguments)), -1), self.layer.frequencies, self.layer.phases
        )

    def amplitudes(self, place: int) -> np.ndarray:
        return self.layer.directions[:, place % self.layer.directions.shape[1]]


class Term(NamedTuple):
    """Adds a weight, or weighted `waves`, times each of `shapes` to the rate of its column.

    Of two terms that explain as much, the one of lower `rank` is the likelier. A planar term has two
    columns and no divergence.
    """

    columns: Columns
    shapes: Vector
    rank: float = 0
    is_planar: bool = False
    waves: Waves | None = None

    @property
    def size(self) -> int:
        return len(self.waves.layer.phases) if self.waves else 1

    @property
    def is_shear(self) -> bool:
        """Whether no rate depends on the variable that it moves."""
        arguments = self.waves.arguments if self.waves else ()
        return not any(
            column in formula.reads
            for column, shape in zip(self.columns, self.shapes, strict=True)
            for formula in (shape, *arguments)
        )

    @property
    def keeps_volume(self) -> bool:
        return self.is_planar or self.is_shear

    @property
    def reads(self) -> frozenset[int]:
        return frozenset().union(*(shape.reads for shape in self.shapes))

    @property
    def divergence(self) -> Formula:
        return total(
            shape.derivative(variable(c)) for c, shape in zip(self.columns, self.shapes, strict=True)
        )

    def rates(self, first: int, unit: float) -> Vector:
        """Of its columns, if its weights begin at `first` and count in `unit`."""
        factors = [weight(first)]
        if self.waves:
            factors = replace(self.waves.layer, weights=self.waves.layer.weights + first)(
                self.waves.arguments
            )
        return tuple(factor * unit * shape for factor, shape in zip(cycle(factors), self.shapes))


Terms = dict[Term, np.ndarray]  # with their weights


class Variables:
    """The state's columns and then the drive's, as formulas in the user's units."""

    def __init__(self, task: Task) -> None:
        self.task, inputs = task, task.drive.inputs
        offsets = [*task.scaling.offset.tolist(), *(each.offset for each in inputs)]
        self.scales = [*task.scaling.scale.tolist(), *(each.scale for each in inputs)]
        self.names = [*task.data.names, *(each.name for each in inputs)]
        self.given = [variable(i) * scale + offsets[i] for i, scale in enumerate(self.scales)]
        self.plain = {
            i: variable(i) * scale + (offset - _origin(offset, scale))
            for i, (offset, scale) in enumerate(zip(offsets, self.scales, strict=True))
            if i not in task.periodic
        }
        # The user's origin may be the law's all the same.
        self.uncentred = {
            i: self.given[i] if abs(offsets[i]) < FAR**4 * self.scales[i] else each
            for i, each in self.plain.items()
        }
        # An angle that nobody declared is taken for radians, or if its spread rules that out, for degrees.
        self.angles = {i: variable(i) for i in task.periodic} | {
            i: self.given[i] * (1 if scale < 15 else math.pi / 180)
            for i, scale in enumerate(self.scales)
            if i in self.plain and 0.03 < scale < 400
        }
        self.count = task.n + task.drive.size

    @cached_property
    def vectors(self) -> tuple[Columns, ...]:
        """The declared ones, or else those that the positions and the velocities seem to make."""
        task = self.task
        found = task.data.vectors or (_bodies(task, *task.mechanics) if task.mechanics else ())
        return tuple(each for each in found if len(each) > 1 and not set(each) & set(task.periodic))

    @cached_property
    def position_of(self) -> dict[Columns, Columns]:
        """For each vector that is a velocity."""
        pairs = [(q, v) for q in self.vectors for v in self.vectors if q != v and len(q) == len(v)]
        return {v: q for q, v in pairs if self.task.is_velocity(q, v)}

    @cached_property
    def targets(self) -> list[Columns]:
        """The columns whose terms are chosen together."""
        grouped = {column for each in self.vectors for column in each}
        return sorted([*self.vectors, *((column,) for column in range(self.task.n) if column not in grouped)])

    def vector(self, columns: Columns) -> Vector:
        return tuple(self.given[column] for column in columns)

    def separations(self, target: Columns) -> list[Vector]:
        """What a central term of a vector may depend on: each position, and its own from each other one."""
        places = [each for each in self.position_of.values() or self.vectors if len(each) == len(target)]
        own = self.position_of.get(target, target)
        others = [self.vector(each) for each in places if each != own and own in places]
        apart = [tuple(a - b for a, b in zip(self.vector(own), other, strict=True)) for other in others]
        return [*map(self.vector, places), *apart]

    def along(self, target: Columns, vector: Vector, factor: Formula, rank: float, **more: Any) -> Term:
        """The term whose rates, in the user's units, are `factor` times the `vector`."""
        units = (self.scales[target[0]] / self.scales[column] for column in target)
        return Term(
            target,
            tuple(each * factor * unit for each, unit in zip(vector, units, strict=True)),
            rank,
            **more,
        )


def _bodies(task: Task, positions: Columns, velocities: Columns) -> tuple[Columns, ...]:
    """Two or three positions may be one body.

    More are several, if some sum of their angular momenta is kept.
    """
    if len(positions) in (2, 3):
        return positions, velocities
    pairs = task.data.train.spaced(1000)
    for size in (size for size in (3, 2) if len(positions) % size == 0):
        q, v = np.reshape(positions, (-1, size)), np.reshape(velocities, (-1, size))
        before, after = (
            y[:, q[:, 0]] * y[:, v[:, 1]] - y[:, q[:, 1]] * y[:, v[:, 0]] for y in (pairs.starts, pairs.ends)
        )
        changes = np.linalg.svd(
            (after - before) / (np.std(after - before, axis=0) + 1e-300), compute_uv=False
        )
        if changes[-1] < KEPT * changes[0]:
            return tuple(map(tuple, [*q.tolist(), *v.tolist()]))
    return ()


def squared(vector: Vector) -> Formula:
    return total(each**2 for each in vector)


def _origin(offset: float, scale: float) -> float:
    return 0.0 if abs(offset) < FAR * scale else round(offset, -math.floor(math.log10(scale)))
