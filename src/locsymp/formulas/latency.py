"""Formulas rearranged for a single state, whose turns each wait for the one before.

What counts then is the longest chain of operations from the state to its move, and not their number.
So every factor that does not read the state is multiplied out, to be computed while the chain waits.
"""

from functools import cache, reduce

from locsymp.formulas.formula import ONE, ZERO, Formula

Sum = dict[Formula, Formula]  # for each shape, a factor that does not read the state


def shortened(formula: Formula) -> Formula:
    """
    >>> from locsymp.formulas.formula import STEP, variable, weight
    >>> shortened((variable(0) * 2 + 1) * weight(0) * STEP).parts[1].parts[1].kind
    'variable'
    """

    @cache
    def terms(formula: Formula) -> Sum:
        if not formula.reads:
            return {ONE: formula}
        if formula.kind == "add":
            first, second = map(terms, formula.parts)
            return {shape: first.get(shape, ZERO) + second.get(shape, ZERO) for shape in first | second}
        if formula.kind == "mul":
            for factor, other in formula.parts, formula.parts[::-1]:
                if not factor.reads:
                    return _times(terms(other), factor)
        return {formula: ONE}

    def term(shape: Formula, factor: Formula) -> Formula:
        if shape.kind == "mul":
            early, late = sorted(shape.parts, key=lambda part: part.depth)
            if not any(each.parts for each in terms(early)):
                return summed(_times(terms(early), factor)) * late
        return factor * shape

    def summed(parts: Sum) -> Formula:
        shapes = sorted(parts, key=lambda shape: (shape is not ONE, shape.depth))
        return reduce(Formula.__add__, (term(shape, parts[shape]) for shape in shapes))

    return summed(terms(formula))


def _times(parts: Sum, factor: Formula) -> Sum:
    return {shape: each * factor for shape, each in parts.items()}
