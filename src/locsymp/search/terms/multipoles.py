"""The field of a body that is not round, such as a planet: ∇(monomial of degree l / |r|^(2l + 1))."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from locsymp.formulas.formula import ONE, product, variable
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import squared

DEGREES: tuple[list[int], ...] = [], [], [1, 2], [3, 4]  # l, by tier


def terms(request: Request) -> Iterator[Term]:
    variables, target, tier = request[:3]
    columns = variables.position_of.get(target, ())
    for place in variables.places(columns)[-1:] if columns else ():
        for degree in DEGREES[tier]:
            for factors in combinations_with_replacement(place, degree):
                potential = product(factors) * squared(place) ** (-degree - 0.5)
                gradient = (potential.derivative(variable(c)) * (1 / variables.scales[c]) for c in columns)
                yield variables.along(target, tuple(gradient), ONE, 1 + tier)
