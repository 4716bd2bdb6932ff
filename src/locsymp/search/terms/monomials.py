"""Products of up to five variables."""

import math
from collections.abc import Iterator

from locsymp.estimation.polynomials import monomials
from locsymp.formulas.formula import ONE, product
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term

DEGREES: tuple[list[int], ...] = [], [2], [3], [4, 5]  # by tier


def terms(request: Request) -> Iterator[Term]:
    variables, plain = request.variables, request.plain
    if request.tier == 0:
        for shape in ONE, *variables.uncentred.values(), *variables.plain.values():
            yield from request.each(shape, 1)
    for degree in DEGREES[request.tier]:
        count = max(
            k for k in range(len(plain) + 1) if math.comb(k + degree - 1, degree) <= request.most // 2
        )
        for about in (variables.uncentred, variables.plain)[degree > 2 :]:
            for shape in monomials([about[each] for each in sorted(plain[:count])], [degree]):
                yield from request.each(shape, degree)
    if request.tier == 1:  # the first nonlinearity of anything symmetric
        for each in plain[: request.most // 8]:
            yield from request.each(product([variables.plain[each]] * 3), 3)
