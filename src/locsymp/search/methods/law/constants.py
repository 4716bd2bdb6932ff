"""Constants inside terms, by variable projection: the weights are solved for at each of their values."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from locsymp.estimation import cost
from locsymp.estimation.least_squares import finished, least_squares
from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import ZERO, weight
from locsymp.search.methods.law.paths import Paths
from locsymp.search.task import Columns
from locsymp.search.terms import dictionary
from locsymp.search.terms.declared import Known
from locsymp.search.terms.request import Request
from locsymp.search.terms.term import Term, Terms, constants_in, slope
from locsymp.search.terms.variables import Variables, squared

PAIRS = 300  # for trying many starts
SCAN = 400  # values of one constant; a frequency must be hit to within a few per cent
CLEARLY = 0.1  # of the squares, which a centre must bring them down to


def fitted(paths: Paths, terms: Sequence[Term], start: np.ndarray | None = None) -> tuple[np.ndarray, float]:
    """The constants of the given terms and of these, and the sum of squares that they leave."""
    start = paths.constants if start is None else start
    if not (free := constants_in([*paths.given, *terms])):
        return start, math.inf
    paths, units = paths.copy(), np.zeros((len(free), len(start)))

    def evaluate(change: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        residuals, jacobian = _projected(paths, terms, start + change @ units, free)
        return residuals, lambda: jacobian() * units[range(len(free)), free]

    residuals, jacobian = _projected(paths, terms, start, free)
    if not np.isfinite(residuals).all():
        return start, math.inf
    # In units in which each constant could remove the whole residual, since the user's may be any.
    sizes = np.linalg.norm(jacobian(), axis=0)
    units[range(len(free)), free] = 30 * np.linalg.norm(residuals) / np.where(sizes > 0, sizes, math.inf)
    change = finished(least_squares(evaluate, np.zeros(len(free)), paths.task.work, 1.0))
    return start + change @ units, float(np.sum(evaluate(change)[0] ** 2))


def scanned(paths: Paths, variables: Variables, terms: list[Term]) -> Generator[None, None, np.ndarray]:
    """Constants with no value to start from are tried over all the sizes that the data's units suggest."""
    paths, law = paths.along(subset(paths.pairs, PAIRS)), dict.fromkeys([*paths.given, *terms], np.ones(1))
    values, free = paths.constants, constants_in(law)
    slopes = {each: slope(law, each) for each in free}
    linear = [i for i in free if all(shape.derivative(weight(i)) is ZERO for shape in slopes[i].shapes)]
    units = np.abs(np.log([*variables.scales, variables.task.scaling.time_scale])).max() + math.log(30)
    sizes = np.exp(np.linspace(-units, units, SCAN))

    def squares(values: np.ndarray) -> float:
        residuals, jacobian = _projected(paths, terms, values, linear)
        left = residuals - explained(jacobian(), residuals)[0] if np.isfinite(residuals).all() else residuals
        return float(np.nan_to_num(left @ left, nan=math.inf))

    best = fitted(paths, terms)
    unknown = [i for i in free if i not in linear and variables.constants[i].start is None]
    for index in unknown * min(2, len(unknown)):
        yield None
        if paths.task.work.left < 0:
            break
        trials = [np.where(np.arange(len(values)) == index, each, values) for each in (*sizes, *-sizes[::8])]
        values = min(trials, key=squares)
        if (other := fitted(paths, terms, values))[1] < 0.9 * best[1]:
            values = (best := other)[0]
    return best[0]


def centres(
    paths: Paths, variables: Variables, known: Known, fits: Mapping[Columns, Any]
) -> Generator[None, None, dict[Columns, Terms]]:
    """For one body: up to two centres of attraction, which join the `variables`; and a law that has them."""
    if len(variables.position_of) != 1 or known.closed & set(*variables.position_of):
        return {}
    [(target, columns)], few = variables.position_of.items(), paths.along(subset(paths.pairs, PAIRS))
    first, place = len(variables.constants), variables.vector(columns)
    terms = dictionary(Request(variables, target, 0, range(variables.count), 0))
    least = _squares(few, list(fits[target].terms), target)
    mean, spread = (
        np.array(each)[list(columns)] for each in ([o for _, o, _ in variables.described], variables.scales)
    )
    starts, values, found = [mean, 0 * mean], paths.constants, (0, paths.constants, list[Term]())
    starts += [mean + 4 * sign * spread * axis for axis in np.eye(len(mean)) for sign in (1, -1)]
    for count in 1, 2:
        centre = tuple(variables.constant(None, 0.0, complexity=1) for _ in columns)
        apart = tuple(x - c for x, c in zip(place, centre, strict=True))
        terms.append(variables.along(target, apart, squared(apart) ** -1.5, 2))
        trials = []
        for start in starts[: 2 if count == 1 else None]:
            yield None
            trials.append(fitted(few, terms, np.append(values, start))[0])
        few.constants = values = min(trials, key=lambda each: _squares(few, terms, target, each))
        variables.centres.append(centre)
        if (squares := _squares(few, terms, target)) < CLEARLY * least:
            least, found = squares, (count, values, list(terms))
    count, values, terms = found
    del variables.centres[count:], variables.constants[first + count * len(columns) :]
    paths.constants = values
    weights = explained(paths.design(terms, target), paths.target(target))[1]
    return {target: dict(zip(terms, weights[:, None], strict=True))} if terms else {}


def _squares(paths: Paths, terms: list[Term], target: Columns, values: np.ndarray | None = None) -> float:
    paths.constants = paths.constants if values is None else values
    moves = paths.target(target)
    return float(
        np.nan_to_num(np.sum((moves - explained(paths.design(terms, target), moves)[0]) ** 2), nan=math.inf)
    )


def _projected(
    paths: Paths, terms: Sequence[Term], values: np.ndarray, free: list[int]
) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """The residuals at the best weights, and their Jacobian by the `free` constants (Kaufman's)."""
    holders = [term for term in (*paths.given, *terms) if constants_in([term])]
    target = tuple(sorted({column for term in holders for column in term.columns}))
    terms, paths.constants = [term for term in terms if set(term.columns) & set(target)], values
    design, moves = paths.design(terms, target), paths.target(target)
    paths.task.work.spent += cost.factorising(len(moves), len(terms)) + cost.evaluating(
        30 * len(holders), len(moves)
    )
    fit, weights = explained(design, moves)

    def jacobian() -> np.ndarray:
        paths.constants, law = values, paths.given | dict(zip(terms, weights[:, None], strict=True))
        slopes = np.nan_to_num(paths.design([slope(law, each) for each in free], target), posinf=0, neginf=0)
        left = explained(design, slopes)[0] - slopes
        return left * (np.linalg.norm(left, axis=0) > 1e-9 * np.linalg.norm(slopes, axis=0))

    return moves - fit, jacobian


def explained(design: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of the target, and the weights."""
    design = np.where(np.isfinite(design).all(axis=0), design, 0)
    sizes = np.abs(design).max(axis=0, initial=0) + 1e-300
    weights = np.linalg.lstsq(design / sizes, np.nan_to_num(target, posinf=0, neginf=0), 1e-12)[0]
    return design / sizes @ weights, (weights.T / sizes).T
