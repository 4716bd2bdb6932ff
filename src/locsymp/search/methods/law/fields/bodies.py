"""A potential of the distances between bodies, which does not change when all are moved or turned.

It is a sum of functions of one distance each, and then also a function of all the inverse distances.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from locsymp.search.methods.law.fields.form import Form, Motion, together
from locsymp.search.methods.law.fields.symmetry import masses
from locsymp.search.terms.variables import difference, squared

KEPT = 0.3  # the most by which the momentum may change, beside any other sum of the velocities
MOST_BODIES = 24
WIDE = 0.2  # beside the frequency of the pairs: angles and torsions are nearly quadratic in the distances


def forms(motion: Motion) -> Iterator[Form]:
    found = [
        (each, *masses(motion, [[motion.v[i] for i in axis] for axis in each.T]))
        for each in _groupings(motion)
        if 1 < len(each) <= MOST_BODIES
    ]
    if not found or not (best := min(found, key=lambda each: each[2]))[2] < KEPT:
        return
    bodies, own = best[0], np.empty(len(motion.x))
    own[bodies] = best[1][:, None]
    places = [tuple(motion.x[i] for i in body) for body in bodies]
    inverses = motion.standardised(squared(difference(a, b)) ** -0.5 for a, b in combinations(places, 2))
    pairs = together(*(motion.gradient((each,), own.tolist()) for each in inverses))
    least = max(48, 4 * len(inverses))
    yield Form("a potential between pairs of bodies", pairs, "symplectic", least)
    if len(bodies) > 2:
        whole = motion.gradient(inverses, own.tolist())
        yield Form(
            "a potential of the distances between bodies",
            lambda size, frequency: pairs(size // 4, frequency) + whole(size - size // 4, WIDE * frequency),
            "symplectic",
            max(least, 12 * len(inverses)),
        )


def _groupings(motion: Motion) -> list[np.ndarray]:
    """(bodies, dimensions) places among the positions: as declared, or body by body, or axis by axis."""
    places = np.arange(len(motion.x)) if motion.is_cartesian else np.arange(0)
    declared = [each for each in motion.task.data.vectors if set(each) <= set(motion.positions)]
    if declared and len({*map(len, declared)}) == 1 and sum(map(len, declared)) == len(places):
        return [np.array([list(map(motion.positions.index, each)) for each in declared])]
    sizes = [size for size in (3, 2) if len(places) and len(places) % size == 0]
    return [each for size in sizes for each in (places.reshape(-1, size), places.reshape(size, -1).T)]
