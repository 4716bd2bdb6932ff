"""Mechanics in polar, cylindrical or spherical coordinates.

The accelerations are central forces, which are powers of the radius, and the products of two velocities with
the Christoffel symbols: r, 1 / r, r sin² θ, sin θ cos θ and cot θ.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product

from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term
from locsymp.search.terms.trigonometric import GUESSES


def terms(request: Request) -> Iterator[Term]:
    variables, task = request.variables, request.variables.task
    positions, velocities = task.mechanics or ((), ())
    if request.tier != 2 or len(positions) > 3 or not set(request.target) <= set(velocities):
        return
    is_positive = task.data.train.starts.min(axis=0) > 0
    radii = [variables.given[each] for each in positions if is_positive[each] and each not in task.periodic]
    for radius, power in product(radii, (-1, -2, -3)):
        yield from request.each(radius**power, 1 - power)
    symbols = [each for radius in radii for each in (radius, radius**-1)]
    highest = task.data.train.starts.max(axis=0)
    angles = [(column, angle, unit) for unit in GUESSES for column, angle in variables.angles(unit).items()]
    for column, angle, unit in angles if len(positions) > 1 else ():
        is_polar = column in positions and (column in task.periodic or highest[column] * unit < math.pi)
        if is_polar and is_positive[column]:
            sine, cosine = angle.of("sin"), angle.of("cos")
            symbols += [sine * cosine, cosine * sine**-1, *(radius * sine**2 for radius in radii)]
    for symbol, (a, b) in product(symbols, combinations_with_replacement(variables.vector(velocities), 2)):
        yield from request.each(symbol * a * b, 4)
