"""Why a law that fits may not be the true one."""

import math

import numpy as np

from locsymp.estimation.subsets import uncertainty
from locsymp.formulas.formula import substituted, tabulated
from locsymp.models.uncertainty import OPEN, Weights
from locsymp.search.methods.law.estimate import Estimate, Rival
from locsymp.search.terms.term import Term, constants_in, slope
from locsymp.search.terms.variables import Variables

MOST_RIVALS = 3
COLLINEAR = (
    30  # how much larger a term is than what the others cannot stand in for; x⁵ beside x and x³ has 10
)
ALIKE = 1e8  # likewise, where they differ only by rounding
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
    if variables.closed and task.noise.size and not law.is_complete:
        found.append("The errors of these equations are more than noise, so a term may be wrong or missing.")
    if (
        task.n == 2
        and task.mechanics
        and len(task.train.runs()) == 1
        and keeps in ("density", "nothing")
        and not is_given
    ):
        found.append("One orbit cannot tell a force of the velocity from one of the position. Add others.")
    return found


def is_mere_series(variables: Variables, law: Estimate) -> bool:
    """A series whose terms are far larger than the rates, and cancel. Nobody could read a law in those."""
    pairs = variables.task.train.spaced(500)
    points, weights = np.hstack([pairs.starts, pairs.drive]), [each[0] for each in law.terms.values()]
    sizes = np.std(tabulated([term.shapes[0] for term in law.terms], points, law.constants), axis=0)
    return bool(np.max(sizes * np.abs(weights), initial=0) > COLLINEAR) and _is_series(variables, law)


def _is_series(variables: Variables, law: Estimate) -> bool:
    """Its terms are nearly collinear, and they fade into the errors or leave more than those."""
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
        fades = any(size < SHARP * math.sqrt(len(pairs)) * error for _, size, error in own)
        if len(own) > 1 and (fades or not law.is_complete):
            table = tabulated(dict.fromkeys(shape for shape, _, _ in own), points, law.constants)
            table = table - table.mean(axis=0)
            inflation = np.linalg.norm(uncertainty(table, 1.0), axis=1) * np.linalg.norm(table, axis=0)
            if inflation.max() > COLLINEAR:
                return True
    return False


def with_open_constants(variables: Variables, law: Estimate) -> Estimate:
    """What no data could tell apart is as uncertain after a fit to exact ones as to any."""
    if law.uncertainty is None or not any(each.name for each in variables.constants):
        return law
    rows, design = _slopes(variables, law)
    sizes = np.linalg.norm(design, axis=0) + 1e-100
    _, values, directions = np.linalg.svd(design / sizes, full_matrices=False)
    added = np.zeros((len(law.uncertainty), np.count_nonzero(values < 1 / ALIKE)))
    moves = directions[values < 1 / ALIKE].T
    added[rows] = np.where(np.abs(moves) > 1 / ALIKE, moves, 0) / sizes[:, None]
    named = np.abs(added[: len(law.constants)]) / (np.abs(law.constants[:, None]) + 1e-100)
    added *= OPEN**2 / np.where(named.any(axis=0), named.max(axis=0), np.inf)
    return law._replace(uncertainty=np.hstack([law.uncertainty, added]))


def _slopes(variables: Variables, law: Estimate) -> tuple[list[int], np.ndarray]:
    """The rows of the uncertainty that were fitted, and what each does to the rates at some states."""
    terms = {index: slope(law.terms, index) for index in constants_in(law.terms)}
    terms |= {row: term for row, term in enumerate(law.terms, len(law.constants)) if not term.is_given}
    pairs = variables.task.train.spaced(200)
    points = np.hstack([pairs.starts, pairs.drive])
    design = np.zeros((variables.task.n, len(points), len(terms)))
    for place, term in enumerate(terms.values()):
        design[list(term.columns), :, place] = tabulated(term.shapes, points, law.constants).T
    return list(terms), np.nan_to_num(np.vstack([*design, np.zeros((len(terms),) * 2)]), posinf=0, neginf=0)


def _open_constants(variables: Variables, law: Estimate) -> list[str]:
    """Those that are smaller than their errors because others can stand in for them."""
    if law.uncertainty is None or not any(each.name for each in variables.constants):
        return []
    rows, design = _slopes(variables, law)
    inflation = np.linalg.norm(uncertainty(design, 1.0), axis=1) * np.linalg.norm(design, axis=0)
    errors, names = np.linalg.norm(law.uncertainty, axis=1), {}
    for row, constant, factor in zip(rows, constants_in(law.terms), inflation, strict=False):
        if not (0 < factor < COLLINEAR or errors[row] < abs(law.constants[row])):
            names[variables.constants[constant].name] = not 0 < factor < ALIKE
    names.pop(None, None)
    if len(names) < 2:
        return [f"The data do not fix the constant {name}." for name, is_sure in names.items() if is_sure]
    listed = ", ".join(map(str, names))
    return [f"The data cannot tell the constants {listed} apart. Give one of them as a number."]


def misfit(variables: Variables) -> str:
    """The likely cause, where a law with whole rates from the user leaves more than noise."""
    return (
        "Likely model.equations does not fit the data. Correct it, or end a rate with + ... to have the rest "
        "of it found."
        + " If it is right, give values to start from in model.constants."
        * bool(variables.constants)
    )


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
        if without and added:
            return f"{added} in place of {without}"
        return f"one with {added}" if added else f"one without {without}"
    return "one with other terms in its Lagrangian"
