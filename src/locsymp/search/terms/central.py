"""Central forces r / |r|ᵖ, from the origin, a centre or another body; and one vector driving another."""

from collections.abc import Iterator
from itertools import product

from locsymp.formulas.formula import ONE
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import squared

POWERS = [0], [2, 3], [1, -1, -2, 4, 5], [-4, 6, 7, 8, 14]  # p, by tier


def terms(request: Request) -> Iterator[Term]:
    variables, target, tier = request[:3]
    if len(target) == 1:
        return
    for apart, power in product(variables.separations(target), POWERS[tier]):
        yield variables.along(target, apart, squared(apart) ** (-power / 2), 1 + tier)
    for other in variables.vectors if tier == 0 else ():
        if len(other) == len(target):
            yield variables.along(target, variables.vector(other), ONE, 1)
