"""Why a law that fits may not be the true one."""

import math

import numpy as np

from locsymp.estimation.subsets import uncertainty
from locsymp.formulas.formula import substituted, tabulated
from locsymp.models.uncertainty import Weights
from locsymp.search.methods.law.estimate import Estimate, Rival
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import Variables

MOST_RIVALS = 3
COLLINEAR = (
    30  # how much larger a term is than what the others cannot stand in for; x⁵ beside x and x³ has 10
)
SHARP = 1e3  # times the errors, which that part of each term of a true law exceeds where the data are clean


def doubts(variables: Variables, law: Estimate, keeps: str) -> list[str]:
    """As notes for the user."""
    task, found = variables.task, _open_constants(variables, law)
    if law.rivals:
        rivals = dict.fromkeys(_described(variables, law, each) for each in law.rivals[:MOST_RIVALS])
        found.append(f"Other laws fit about as well: {'; '.join(rivals)}.")
    if _is_series(variables, law):
        found.append("The terms nearly repeat each other, as those of a series for some other function do.")
    is_given = all(term.is_given for term in law.terms) and all(each.name for each in variables.constants)
    if (
        task.n == 2
        and task.mechanics
        and len(task.train.runs()) == 1
        and keeps in ("density", "nothing")
        and not is_given
    ):
        found.append("One orbit cannot tell a force of the velocity from one of the position. Add others.")
    return found


def _is_series(variables: Variables, law: Estimate) -> bool:
    """Its terms are nearly collinear, and the last adds little: they fade into the errors."""
    if law.uncertainty is None:
        return False
    pairs = variables.task.train.spaced(500)
    points, errors = np.hstack([pairs.starts, pairs.drive]), np.linalg.norm(law.uncertainty, axis=1)
    for column in range(variables.task.n):
        own = [
            (term.shapes[term.columns.index(column)], abs(weights[0]), errors[row])
            for row, (term, weights) in enumerate(law.terms.items(), len(law.constants))
            if column in term.columns and term.reads and not term.is_given
        ]
        if len(own) > 1 and any(size < SHARP * math.sqrt(len(pairs)) * error for _, size, error in own):
            table = tabulated(dict.fromkeys(shape for shape, _, _ in own), points, law.constants)
            table = table - table.mean(axis=0)
            inflation = np.linalg.norm(uncertainty(table, 1.0), axis=1) * np.linalg.norm(table, axis=0)
            if inflation.max() > COLLINEAR:
                return True
    return False


def _open_constants(variables: Variables, law: Estimate) -> list[str]:
    """Those whose error exceeds their size many times: the data fix only a combination of them, if that."""
    errors = np.linalg.norm(law.uncertainty, axis=1) if law.uncertainty is not None else 0 * law.constants
    both = zip(variables.constants, law.constants, errors, strict=False)
    names = [each.name for each, value, error in both if each.name and not error <= 10 * abs(value)]
    if len(names) < 2:
        return [f"The data do not fix the constant {name}." for name in names]
    return [f"The data cannot tell the constants {', '.join(names)} apart. Give one of them as a number."]


def _described(variables: Variables, law: Estimate, rival: Rival) -> str:
    from locsymp.models.symbolic import UNIT, Expansion  # SymPy is slow to import

    expansion = Expansion(variables.described, Weights(law.constants, None))

    def named(term: Term) -> str:
        shapes = expansion(*substituted(term.shapes[:1], variables.signs))
        shape = max(shapes, key=lambda each: len(str(each)), default=UNIT)
        rate = f"d{variables.names[term.columns[0]]}/d{variables.task.data.time_name}"
        return f"{1 if shape is UNIT else shape.n(3)} in {rate}"

    if not variables.constants or variables.constants[0].name or not variables.constants[0].start:
        without, added = (", ".join(map(named, each)) for each in rival)
        return f"{added} in place of {without}" if added else f"one without {without}"
    return "one with other terms in its Lagrangian"
