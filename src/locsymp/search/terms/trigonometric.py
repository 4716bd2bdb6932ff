"""Sines and cosines of angles, of their multiples, sums and differences; and products with them."""

import math
from collections.abc import Iterator
from itertools import combinations, product

from locsymp.formulas.formula import Formula
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import ANGLES

# The complexity of guessing that a variable is an angle, in radians and in degrees.
GUESSES = {1.0: 2, math.pi / 180: 3}
WIDE = 0.3  # a spread in radians; within less, polynomials do as well as the further tiers


def terms(request: Request) -> Iterator[Term]:
    for unit in GUESSES if request.tier else ():
        for shape, complexity in _shapes(request, unit):
            yield from request.each(shape, complexity)


def _shapes(request: Request, unit: float) -> Iterator[tuple[Formula, float]]:
    variables, tier, most = request.variables, request.tier, request.most
    declared, count = (
        variables.task.periodic,
        most // 8 if tier == 1 else math.isqrt(most // 12 // (tier - 1)),
    )
    inputs, likely = (
        sorted(list(dict.fromkeys([*request.inputs, *declared]))[:count]),
        variables.angles(unit, ANGLES[0] if tier == 1 else WIDE),
    )
    angles = {each: likely[each] for each in inputs if each in likely}
    plain = {each: variables.plain[each] for each in inputs if each in variables.plain}

    def waves(angle: Formula, complexity: float, *of: int) -> list[tuple[Formula, float]]:
        guess = GUESSES[unit] * len(set(of) - set(declared))
        return [(angle.of(kind), complexity + guess) for kind in ("sin", "cos")]

    for each, angle in angles.items():
        yield from waves(angle * tier, tier, each)
        others = [factor ** (tier - 1) for other, factor in plain.items() if other != each and tier > 1]
        yield from (
            (wave * factor, cost) for (wave, cost), factor in product(waves(angle, tier, each), others)
        )
    for a, b in combinations(angles, 2):
        if tier == 2:
            yield from waves(angles[a] - angles[b], 2, a, b)
            both = product(waves(angles[a], 2, a, b), waves(angles[b], 2, a, b))
            yield from ((one * two, cost) for (one, cost), (two, _) in both)
        elif tier == 3:
            yield from waves(angles[a] + angles[b], 3, a, b)
            if {a, b} <= set(declared):
                differences = product(waves(angles[a] - angles[b], 3), plain.values())
                yield from ((wave * factor, cost) for (wave, cost), factor in differences)
