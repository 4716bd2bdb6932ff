"""Friction that is not linear: drag, v |v|, of one variable or a vector, and dry friction, sign(v)."""

from collections.abc import Iterator

import numpy as np

from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import squared


def terms(request: Request) -> Iterator[Term]:
    variables, target, tier = request[:3]
    if tier != 2:
        return
    velocities = (variables.task.mechanics or ((), ()))[1]
    for column in set(target) & set(variables.plain):
        speed = variables.plain[column]
        if np.ptp(np.sign(variables.values(speed))) < 2:  # then these are a square and a constant
            continue
        yield Term((column,), (speed * speed.of("abs"),), 2)
        if column in velocities:
            yield Term((column,), (variables.sign(speed),), 2)
    if target in variables.position_of:
        velocity = variables.vector(target)
        yield variables.along(target, velocity, squared(velocity) ** 0.5, 2)
