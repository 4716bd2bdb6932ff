"""Axes and masses, from the quantities that the data keep (Noether's theorem).

A field that is symmetric about the axis n through c keeps n · ((x - c) × v) + ψ(x), where ψ is the magnetic
flux, if any. Bodies alone keep Σ m v, and any potential keeps Σ m v² / 2 + V(x). Each is linear in what is
unknown, so is a null vector of the changes along the trajectories, once functions of x are projected out.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from locsymp.estimation import cost
from locsymp.estimation.random_features import sines, triangle
from locsymp.estimation.record import Record
from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import Formula, tabulated
from locsymp.search.methods.law.fields.form import STATES, Motion, combined, cross
from locsymp.search.terms.term import Vector
from locsymp.search.terms.variables import squared

NEURONS, FREQUENCY = 150, 0.5  # of a function that is projected out
NUDGE = 1e-6


class Axis(NamedTuple):
    place: Vector  # the position, from a point of the axis
    direction: np.ndarray  # (3,)

    @property
    def around(self) -> Vector:
        """The velocity of a rotation about it."""
        return cross(self.direction.tolist(), self.place)

    def coordinates(self, motion: Motion) -> Vector:
        """R and z."""
        return motion.standardised(
            [motion.softened(squared(self.around)), combined(self.direction, self.place)]
        )


def changes(motion: Motion, formulas: Sequence[Formula], beside: Sequence[Vector] = ()) -> np.ndarray:
    """A column for each formula: its distance from its mean on each trajectory.

    Less what functions of each set of arguments `beside` explain.
    """
    task = motion.task
    pairs = subset(task.train, STATES)
    record = Record.of(replace(pairs, seen=None), pairs.drive)
    states = np.hstack([record.values, record.drive])
    layers = [motion.neurons(each, NEURONS, FREQUENCY) for each in beside]
    table = np.hstack(
        [*(sines(tabulated(own, states), *rest) for own, *rest in layers), tabulated(formulas, states)]
    )
    firsts, run = np.flatnonzero(record.begins), np.cumsum(record.begins) - 1
    table -= (np.add.reduceat(table, firsts) / np.bincount(run)[:, None])[run]
    task.work.spent += cost.factorising(*table.shape)
    first = table.shape[1] - len(formulas)
    return (
        triangle(table[:, :-1], table[:, -1])[first:, first:]
        if 2 * first < len(table) - len(firsts)
        else 0 * table[:0, first:]
    )


def kept(
    motion: Motion, sums: Sequence[Sequence[Formula]], beside: Sequence[Vector] = ()
) -> tuple[np.ndarray, float]:
    """The factors with which each of the `sums` changes least, and that change as a share of the next least.

    By total least squares: each change counts against what noise in the states would cause.
    """
    states, task = motion.states, motion.task
    nudges = np.random.default_rng(0).normal(0, NUDGE, states.shape)
    nudges[:, : task.n] *= task.noise.shape
    of_noise = np.vstack([tabulated(each, states + nudges) - tabulated(each, states) for each in sums])
    sizes = np.linalg.norm(of_noise, axis=0) + 1e-300
    undo = np.linalg.pinv(np.linalg.qr(of_noise / sizes, "r")) / sizes[:, None]
    rows = np.vstack([*(changes(motion, each, beside) @ undo for each in sums), 0 * undo])
    _, values, vectors = np.linalg.svd(np.nan_to_num(rows), full_matrices=False)
    return undo @ vectors[-1], float(values[-1] / values[-2]) if values[-2] else 1.0


def masses(
    motion: Motion, sums: Sequence[Sequence[Formula]], beside: Sequence[Vector] = ()
) -> tuple[np.ndarray, float]:
    """The same, with a mean of 1. Unless all are positive, the share is 1."""
    found, share = kept(motion, sums, beside)
    return (found / found.mean(), share) if (found * found[0] > 0).all() else (np.ones(len(found)), 1.0)


def centred(motion: Motion) -> Vector:
    """The position from the centre c about which (x - c) × v changes least."""
    x, v, size = spatial(motion.x), spatial(motion.v), len(motion.x)
    turns = zip(*(cross(each, v) for each in [*np.eye(3)[:size].tolist(), x]), strict=True)
    rows = np.vstack([changes(motion, each) for each in turns])
    centre = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return tuple(each - float(at) for each, at in zip(motion.x, centre, strict=True))


def axis(motion: Motion, with_flux: bool = False) -> Axis:
    """The likeliest. The flux is first any function of the position, and then mostly one about the axis."""
    x = tuple(
        each - float(at)
        for each, at in zip(motion.x, tabulated(motion.x, motion.states).mean(axis=0), strict=True)
    )
    beside = [motion.coordinates] * with_flux
    for _ in range(1 + 2 * with_flux):
        factors, _ = kept(motion, [[*cross(x, motion.v), *motion.v]], beside)
        direction, shift = factors.reshape(2, 3) / (np.linalg.norm(factors[:3]) or 1)
        found = Axis(tuple(map(Formula.__sub__, x, np.cross(direction, shift).tolist())), direction)
        beside = [motion.coordinates, found.coordinates(motion)]
    return found


def spatial(vector: Vector) -> Vector:
    return (*vector, vector[0] * 0)[:3]
