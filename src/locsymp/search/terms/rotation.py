"""In the plane: the flow around a vortex, and the force of a round magnetic field or a turning frame."""

from collections.abc import Iterator

from locsymp.search.terms.central import POWERS
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import squared, turned


def terms(request: Request) -> Iterator[Term]:
    variables, target, tier = request[:3]
    for power in POWERS[tier] if len(target) == 2 else ():
        for apart in variables.separations(target):
            factor = squared(apart) ** (-power / 2)
            is_planar = bool(factor.reads & set(target))
            yield variables.along(target, turned(apart), factor, 1 + tier, is_planar=is_planar)
        if target in variables.position_of and power < 4:
            factor = squared(variables.vector(variables.position_of[target])) ** (-power / 2)
            yield variables.along(target, turned(variables.vector(target)), factor, 1 + tier)
