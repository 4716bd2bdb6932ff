"""What terms are written in: the variables in the user's units, their roles, and constants."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from locsymp.formulas.formula import Formula, Values, total, variable, weight
from locsymp.search.task import Columns, Task
from locsymp.search.terms.term import Term, Vector

KEPT = 0.01  # the share by which a sum of angular momenta may change, beside its parts
FAR = 12  # spreads; monomials about an origin further from the data would be nearly equal
ANGLES = 0.03, 15  # spreads in radians: within less a sine is a line, and over more an angle's unit is wrong
NEARLY_ROUND = 0.9 * math.tau  # samples of a full turn leave a gap
LARGEST_NOISE = 6  # standard deviations
WIDTH_OF_A_SIGN = 0.01  # of its argument's spread; a true jump has no invertible flow


class Constant(NamedTuple):
    """One with a `complexity` may be found to be 0, as a term's weight may."""

    name: str | None
    start: float | None
    complexity: float = 0


class Variables:
    """The state's columns and then the drive's, as formulas in the user's units."""

    def __init__(self, task: Task) -> None:
        scaling = task.scaling
        states = zip(task.data.names, scaling.offset.tolist(), scaling.scale.tolist(), strict=True)
        self.task, self.described = task, [*states, *task.drive.variables(task.data.time_name)]
        self.names, offsets, self.scales = map(list, zip(*self.described, strict=True))
        self.count, self.constants, self.signs = len(offsets), list[Constant](), dict[Formula, Formula]()
        self._probes = np.random.default_rng(0).uniform(-1, 1, (self.count, 6))
        self.closed: set[int] = set()  # the columns whose whole rates the user gave
        self.centres: list[Vector] = []  # of central forces, besides the origin
        self.given = [variable(i) * scale + offsets[i] for i, scale in enumerate(self.scales)]
        # A declared angle that never goes round may be a plain variable to its law.
        spans = np.ptp(np.vstack([task.train.starts, task.train.ends]), axis=0)
        turning = [i for i in task.periodic if i >= task.n or spans[i] > NEARLY_ROUND]
        self.plain = {
            i: variable(i) * self.scales[i] + (offsets[i] - _origin(offsets[i], self.scales[i]))
            for i in range(task.n + len(task.drive.inputs))
            if i not in turning
        }
        # The user's origin may be the law's all the same.
        self.uncentred = {
            i: self.given[i] if abs(offsets[i]) < FAR**4 * self.scales[i] else each
            for i, each in self.plain.items()
        }

    def angles(self, unit: float, least: float = ANGLES[0]) -> dict[int, Formula]:
        """In radians: the declared ones, and the variables that could be angles in that `unit`."""
        likely = (i for i in self.plain if least < unit * self.scales[i] < ANGLES[1])
        return {i: self.given[i] * unit for i in likely} | {i: variable(i) for i in self.task.periodic}

    def constant(self, name: str | None, start: float | None = None, complexity: float = 0) -> Formula:
        """A new one, or the one that has that name already."""
        names = [each.name for each in self.constants]
        if name is None or name not in names:
            self.constants.append(Constant(name, start, complexity))
            return weight(len(names))
        return weight(names.index(name))

    @property
    def starting_values(self) -> np.ndarray:
        return np.array([1.0 if each.start is None else each.start for each in self.constants])

    def values(self, formula: Formula) -> np.ndarray:
        """At some of the training states."""
        pairs = self.task.train.spaced(500)
        return Values(np, np.hstack([pairs.starts, pairs.drive]).T, self.starting_values)(formula)

    def fingerprint(self, formula: Formula) -> tuple[tuple[float, ...], float]:
        """What formulas that differ only by a factor have in common, and that factor."""
        values = Values(np, self._probes, np.sqrt(2 + np.arange(len(self.constants))))
        found = np.nan_to_num(values(formula) * np.ones(6), posinf=0, neginf=0)
        factor = float(found[np.argmax(np.abs(found))])
        return tuple(np.round(found / (factor or 1), 8).tolist()), factor

    def sign(self, argument: Formula) -> Formula:
        """A steep tanh, which the equations show as the sign."""
        steep = (argument * (1 / (WIDTH_OF_A_SIGN * float(np.std(self.values(argument))) or 1))).of("tanh")
        self.signs[steep] = argument.of("sign")
        return steep

    def positive(self, formula: Formula) -> Formula:
        """A product in which a variable that only noise makes negative, as a concentration, stops at 0."""
        if formula in self.given[: self.task.n]:
            column, noise = self.given.index(formula), self.task.noise
            slack = LARGEST_NOISE * noise.size * noise.shape[column] * self.scales[column]
            if -slack <= self.task.data.train.starts[:, column].min() < slack + self.scales[column]:
                self.signs[part := (formula + formula.of("abs")) / 2 + 1e-30 * self.scales[column]] = formula
                return part
        if formula.kind in ("mul", "reciprocal") and len(set(formula.parts)) == len(formula.parts):
            return Formula(formula.kind, tuple(map(self.positive, formula.parts)))
        return formula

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

    def places(self, columns: Columns) -> list[Vector]:
        """That position, from the origin and from each centre."""
        place = self.vector(columns)
        return [place, *(difference(place, each) for each in self.centres if len(each) == len(place))]

    def separations(self, target: Columns) -> list[Vector]:
        """What a central term of a vector may depend on: each position, and its own from each other one."""
        bodies = [each for each in self.position_of.values() or self.vectors if len(each) == len(target)]
        own = self.position_of.get(target, target)
        others = [self.vector(each) for each in bodies if each != own and own in bodies]
        places = [place for each in bodies for place in self.places(each)]
        return [*places, *(difference(self.vector(own), other) for other in others)]

    def along(self, target: Columns, vector: Vector, factor: Formula, complexity: float, **more: Any) -> Term:
        """The term whose rates, in the user's units, are `factor` times the `vector`."""
        units = (self.scales[target[0]] / self.scales[column] for column in target)
        shapes = tuple(each * factor * unit for each, unit in zip(vector, units, strict=True))
        return Term(target, shapes, complexity, **more)

    def given_term(self, column: int, rate: Formula) -> Term:
        """The term that is that `rate`, in the user's units."""
        unit = self.task.scaling.time_scale / self.scales[column]
        return Term((column,), (rate * unit,), 0, is_given=True)


def _bodies(task: Task, positions: Columns, velocities: Columns) -> tuple[Columns, ...]:
    """Two or three positions may be one body. More are several, if a sum of their angular momenta is kept."""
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


def difference(vector: Vector, other: Vector) -> Vector:
    return tuple(a - b for a, b in zip(vector, other, strict=True))


def turned(vector: Vector) -> Vector:
    """By a right angle, in the plane."""
    return -vector[1], vector[0]


def _origin(offset: float, scale: float) -> float:
    return 0.0 if abs(offset) < FAR * scale else round(offset, -math.floor(math.log10(scale)))
