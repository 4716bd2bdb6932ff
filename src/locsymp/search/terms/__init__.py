"""The dictionary that a law's terms are chosen from: a table of families, one file each."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from locsymp.estimation.subsets import penalty
from locsymp.formulas.formula import Formula
from locsymp.search.terms import (
    central,
    curvilinear,
    friction,
    monomials,
    multipoles,
    rotation,
    trigonometric,
)
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term, distinct
from locsymp.search.terms.variables import Variables

FAMILIES: dict[str, Callable[[Request], Iterable[Term]]] = {
    "monomials": monomials.terms,
    "trigonometric": trigonometric.terms,
    "central": central.terms,
    "rotation": rotation.terms,
    "multipoles": multipoles.terms,
    "friction": friction.terms,
    "curvilinear": curvilinear.terms,
}


def dictionary(request: Request, own: Sequence[Formula] = ()) -> list[Term]:
    """The user's `own` shapes, and every family's terms up to the request's tier."""
    terms = [term for shape in own for term in request.each(shape, 1)]
    for tier in range(request.tier + 1):
        terms += [term for family in FAMILIES.values() for term in family(request._replace(tier=tier))]
    return distinct(terms)


def penalties(variables: Variables, terms: Sequence[Term], rows: int, of_volume: float = 1) -> np.ndarray:
    """A change of volume is one more choice, and so is each component of a vector that a term leaves out."""
    sizes = {column: len(vector) for vector in variables.task.data.vectors for column in vector}
    complexities = [
        term.complexity * max(1, sizes.get(term.columns[0], 1) / len(term.columns))
        + of_volume * (not term.keeps_volume)
        for term in terms
    ]
    return penalty(np.array(complexities), rows, variables.count)
