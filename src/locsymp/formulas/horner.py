"""Pieces rearranged for many states, where what counts is the number of multiplications.

A law's terms are written in the user's units. Multiplied out in the scaled state and nested by Horner's rule,
they often take fewer, and their coefficients can be computed once.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import product

from locsymp.formulas.formula import ONE, STEP, ZERO, Formula, in_order, weight
from locsymp.formulas.plan import Piece

MOST_TERMS = 64  # a product with more is left as it is

Polynomial = dict[tuple[Formula, ...], Formula]  # for each product of factors, its coefficient


def nested(pieces: Sequence[Piece], weights: int) -> tuple[tuple[Piece, ...], list[Formula]]:
    """Equal pieces with further weights, and those as formulas of the first `weights`."""
    place = {each: index for index, each in enumerate(in_order(m for piece in pieces for m in piece.moves))}
    coefficients: dict[Formula, Formula] = {}

    @cache
    def varies(formula: Formula) -> bool:
        return formula is STEP or formula.kind == "variable" or any(map(varies, formula.parts))

    @cache
    def expanded(formula: Formula) -> Polynomial:
        if not varies(formula):
            return {(): formula}
        if formula.kind not in ("add", "mul"):
            return {(formula,): ONE}
        first, second = (list(expanded(part).items()) for part in formula.parts)
        products = (((*a, *b), c * d) for (a, c), (b, d) in product(first, second))
        if formula.kind == "mul" and len(first) * len(second) > MOST_TERMS:
            return {(formula,): ONE}
        terms: Polynomial = {}
        for factors, coefficient in products if formula.kind == "mul" else first + second:
            key = tuple(sorted(factors, key=place.__getitem__))
            terms[key] = terms.get(key, ZERO) + coefficient
        return terms

    def horner(terms: Polynomial) -> Formula:
        counts = Counter(factor for factors in terms for factor in dict.fromkeys(factors))
        if not counts:
            rest = terms.get((), ZERO)
            return coefficients.setdefault(rest, weight(weights + len(coefficients))) if rest.parts else rest
        common = max(counts, key=lambda factor: (counts[factor], factor is STEP))
        inner = {_without(common, key): each for key, each in terms.items() if common in key}
        return horner(inner) * common + horner(
            {key: each for key, each in terms.items() if common not in key}
        )

    def multiplications(piece: Piece) -> int:
        return sum(each.kind == "mul" for each in in_order(piece.moves))

    others = [piece._replace(moves=tuple(horner(expanded(move)) for move in piece.moves)) for piece in pieces]
    return tuple(min(both, key=multiplications) for both in zip(pieces, others, strict=True)), [*coefficients]


def _without(factor: Formula, factors: tuple[Formula, ...]) -> tuple[Formula, ...]:
    first = factors.index(factor)
    return factors[:first] + factors[first + 1 :]
