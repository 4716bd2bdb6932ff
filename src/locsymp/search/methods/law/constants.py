"""Constants inside terms, by variable projection: the weights are solved for at each of their values."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from locsymp.estimation import cost
from locsymp.estimation.least_squares import finished, least_squares
from locsymp.search.methods.law.paths import Paths
from locsymp.search.task import Columns
from locsymp.search.terms.term import Term, constants_in, slope

PAIRS = 300  # for trying many starts


def fitted(
    paths: Paths, terms: Sequence[Term], start: np.ndarray | None = None, is_linear: bool = False
) -> tuple[np.ndarray, float]:
    """The constants of the given terms and of these, or only the linear ones; and the squares left."""
    start, linear = paths.constants if start is None else start, linear_constants(paths, terms)
    if not (used := constants_in([*paths.given, *terms])):
        return start, math.inf
    paths, free = paths.copy(), [each for each in used if each not in linear]
    project, units = _projection(paths, terms, linear, free), np.zeros((len(free), len(start)))

    def evaluate(change: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        _, residuals, jacobian = project(start + change @ units)
        return residuals, lambda: jacobian() * units[range(len(free)), free]

    values, residuals, jacobian = project(start)
    if not np.isfinite(residuals).all():
        return start, math.inf
    if free and not is_linear:
        # In units in which each constant could remove the whole residual, since the user's may be any.
        sizes = np.linalg.norm(jacobian(), axis=0)
        units[range(len(free)), free] = 30 * np.linalg.norm(residuals) / np.where(sizes > 0, sizes, math.inf)
        change = finished(least_squares(evaluate, np.zeros(len(free)), paths.task.work, 1.0))
        values, residuals, _ = project(start + change @ units)
    return values, float(residuals @ residuals)


def linear_constants(paths: Paths, terms: Sequence[Term]) -> list[int]:
    """Some that only the given terms hold, and in all of which together the rates are linear."""
    found: list[int] = []
    for index in sorted(set(constants_in(paths.given)) - set(constants_in(terms))):
        if not {index, *found} & set(constants_in([slope(paths.given, index)])):
            found.append(index)
    return found


def rates_with_constants(paths: Paths, terms: Sequence[Term]) -> Columns:
    holders = [term for term in (*paths.given, *terms) if constants_in([term])]
    return tuple(sorted({column for term in holders for column in term.columns}))


def _projection(
    paths: Paths, terms: Sequence[Term], linear: list[int], free: list[int]
) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, Callable[[], np.ndarray]]]:
    """From constants to the same with the best `linear` ones, the residuals, and Kaufman's Jacobian."""
    target = rates_with_constants(paths, terms)
    terms = [term for term in terms if set(term.columns) & set(target)]
    columns = [*(slope(paths.given, each) for each in linear), *terms]

    def project(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, Callable[[], np.ndarray]]:
        paths.constants = values = values.copy()
        values[linear] = 0
        design, moves = paths.design(columns, target), paths.target(target)
        paths.task.work.spent += cost.factorising(len(moves), len(columns))
        paths.task.work.spent += cost.evaluating(30 * len(linear + free), len(moves))
        fit, weights = explained(design, moves)
        values[linear], weights = np.split(weights, [len(linear)])

        def jacobian() -> np.ndarray:
            paths.constants, law = values, paths.given | dict(zip(terms, weights[:, None], strict=True))
            slopes = paths.design([slope(law, each) for each in free], target)
            slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
            left = explained(design, slopes)[0] - slopes
            return left * (np.linalg.norm(left, axis=0) > 1e-9 * np.linalg.norm(slopes, axis=0))

        return values, moves - fit, jacobian

    return project


def explained(design: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of the target, and the weights."""
    design = np.where(np.isfinite(design).all(axis=0), design, 0)
    sizes = np.abs(design).max(axis=0, initial=0) + 1e-300
    weights = np.linalg.lstsq(design / sizes, np.nan_to_num(target, posinf=0, neginf=0), 1e-12)[0]
    return design / sizes @ weights, (weights.T / sizes).T
