"""The terms that a law is chosen from, by rank: the likeliest and fewest first."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement
from itertools import product as crossed

from locsymp.formulas.formula import ONE, Formula, product, variable
from locsymp.search.task import Columns
from locsymp.search.terms.term import Term, Variables, Vector, squared

RANKS = range(4)
DEGREES = (1, 2, 3, 5)  # of the monomials, by rank
POWERS = {0: [0], 1: [2, 3], 2: [1, -1, -2, 4, 5], 3: [-4, 6, 7, 8, 14]}  # p in r / |r|^p, by rank
HARMONICS = {2: [1, 2], 3: [3, 4]}  # the degrees of a field that is not round, by rank


def dictionary(
    variables: Variables,
    target: Columns,
    rank: int,
    inputs: Sequence[int],
    most: int,
    own: Sequence[Formula] = (),
) -> list[Term]:
    """The terms up to `rank`. Each family takes as many `inputs`, from the first on, as give `most` terms.

    `own` are the user's shapes.
    """
    shapes = {ONE: 0.0} | dict.fromkeys([*variables.uncentred.values(), *variables.plain.values(), *own], 0.0)
    for level in range(1, rank + 1):
        for shape, extra in (
            *_polynomial(variables, level, inputs, most),
            *_periodic(variables, level, inputs, most),
        ):
            shapes.setdefault(shape, level + extra)
    terms = [Term((column,), (shape,), each) for column in target for shape, each in shapes.items()]
    if rank >= 2:  # drag
        speeds = [column for column in target if column in variables.plain]
        terms += [Term((c,), (variables.plain[c] * variables.plain[c].of("abs"),), 2.5) for c in speeds]
    if len(target) > 1:
        terms += [term for level in range(rank + 1) for term in _central(variables, target, level)]
    return terms


def _polynomial(
    variables: Variables, rank: int, inputs: Sequence[int], most: int
) -> Iterator[tuple[Formula, float]]:
    plain = [each for each in inputs if each in variables.plain]
    for degree in range(DEGREES[rank - 1] + 1, DEGREES[rank] + 1):
        count = max(k for k in range(len(plain) + 1) if math.comb(k + degree - 1, degree) <= most // 2)
        for factors in combinations_with_replacement(sorted(plain[:count]), degree):
            yield product([variables.plain[each] for each in factors]), (degree - DEGREES[rank]) / 2 + 0.25
            if rank == 1:
                yield product([variables.uncentred[each] for each in factors]), 0.2
    if rank == 1:
        yield from ((product([variables.plain[each]] * 3), 0.5) for each in plain[: most // 8])


def _periodic(
    variables: Variables, rank: int, inputs: Sequence[int], most: int
) -> Iterator[tuple[Formula, float]]:
    """Where an angle is only a guess, its terms rank after the monomials that resemble them."""
    declared = variables.task.periodic
    inputs = list(dict.fromkeys([*inputs, *declared]))[
        : {1: most // 8, 2: math.isqrt(most // 12), 3: math.isqrt(most // 24)}[rank]
    ]
    angles = {each: variables.angles[each] for each in sorted(inputs) if each in variables.angles}
    plain = [variables.plain[each] for each in sorted(inputs) if each in variables.plain]

    def waves(angle: Formula, *of: int) -> list[tuple[Formula, float]]:
        return [(angle.of(kind), 0.0 if set(of) <= set(declared) else 0.6) for kind in ("sin", "cos")]

    singles = {each: waves(angle, each) for each, angle in angles.items()}
    for each, angle in angles.items():
        others = [
            variables.plain[other] for other in sorted(inputs) if other != each and other in variables.plain
        ]
        factors = {1: [], 2: others, 3: [other**2 for other in others]}[rank]
        yield from waves(angle * rank, each)
        yield from ((wave * factor, extra) for (wave, extra), factor in crossed(singles[each], factors))
    for a, b in combinations(angles, 2):
        differences = waves(angles[a] - angles[b], a, b)
        if rank == 2:
            yield from differences
            yield from ((one * two, max(x, y)) for (one, x), (two, y) in crossed(singles[a], singles[b]))
        elif rank == 3:
            yield from waves(angles[a] + angles[b], a, b)
            if {a, b} <= set(declared):
                yield from ((wave * factor, 0.0) for (wave, _), factor in crossed(differences, plain))


def _central(variables: Variables, target: Columns, rank: int) -> Iterator[Term]:
    """Terms whose components share one weight, which ranks them before any others."""
    along, own, early = variables.along, variables.vector(target), rank - 0.5
    for apart, power in crossed(variables.separations(target), POWERS[rank]):
        factor = squared(apart) ** (-power / 2)
        yield along(target, apart, factor, early)
        if len(target) == 2:  # as a vortex moves others
            yield along(target, turned(apart), factor, early, is_planar=bool(factor.reads & set(target)))
    if rank == 0:
        yield from (
            along(target, variables.vector(each), ONE, early)
            for each in variables.vectors
            if len(each) == len(target)
        )
    if target not in variables.position_of:
        return
    columns = variables.position_of[target]
    place = variables.vector(columns)
    if len(target) == 2:  # a magnetic field, or a turning frame, that depends on the radius
        yield from (
            along(target, turned(own), squared(place) ** (-power / 2), early + 0.25)
            for power in POWERS[rank]
            if power < 4
        )
    if rank == 2:  # drag
        yield along(target, own, squared(own) ** 0.5, early)
    for degree in HARMONICS.get(rank, []):
        for factors in combinations_with_replacement(place, degree):
            potential = product(factors) * squared(place) ** (-degree - 0.5)
            gradient = tuple(potential.derivative(variable(c)) * (1 / variables.scales[c]) for c in columns)
            yield along(target, gradient, ONE, early)


def turned(vector: Vector) -> Vector:
    return -vector[1], vector[0]
