"""Values to start from for the user's constants: a multistart search, scaled by dimensional analysis.

A constant may be 1e-20 or 1e20, but its place in the equations tells its size. Summands are comparable, a
function's argument varies by about 1, and each term is about as large as its rate. Many sets of values are
drawn so, ranked by what one Gauss-Newton step would leave, and the first few are fitted.
"""

import math
from collections.abc import Generator, Sequence

import numpy as np

from locsymp.errors import InputError
from locsymp.estimation import cost
from locsymp.estimation.thinning import subset
from locsymp.formulas.formula import Formula, Values
from locsymp.models.uncertainty import weights_in
from locsymp.search.methods.law.constants import PAIRS, fitted, linear_constants, rates_with_constants
from locsymp.search.methods.law.estimate import EXACT
from locsymp.search.methods.law.paths import Paths
from locsymp.search.terms.term import Term, constants_in, slope
from locsymp.search.terms.variables import Variables

DRAWS, AT_ONCE, FITTED = 1200, 100, 3
POINTS = 32  # that tell the size of a formula
NEGATIVE = 0.25  # the share of the draws, as equations are mostly written for positive constants
BETTER = 0.9  # of the squares, to count as another minimum
POWERS = {"reciprocal": -1, "sqrt": 0.5, "abs": 1}


def searched(paths: Paths, variables: Variables, terms: list[Term]) -> Generator[None, None, np.ndarray]:
    """First all that have no value from the user; then each term's and each one again, while that helps."""
    paths, rng = paths.along(subset(paths.pairs, PAIRS)), np.random.default_rng(paths.task.seed)
    holders = [term for term in (*paths.given, *terms) if constants_in([term])]
    inner = set(constants_in(holders)) - set(linear_constants(paths, terms))
    unknown = {index for index, each in enumerate(variables.constants) if each.start is None}
    groups = [inner & set(constants_in([term])) for term in holders] + [{each} for each in sorted(inner)]
    groups = [set(each) for each in dict.fromkeys(map(frozenset, groups)) if each]

    def best_with(free: set[int], values: np.ndarray) -> tuple[np.ndarray, float]:
        draws = _Draws(paths, values, free, rng)
        for term in sorted(holders, key=lambda term: len(constants_in([term]))):
            draws.scale(term.shapes[0], np.ones(DRAWS))
        return best_of(paths, terms, draws.values)

    values, squares = best_with(unknown, paths.constants) if unknown & inner else fitted(paths, terms)
    floor, futile = paths.floor(rates_with_constants(paths, terms)), 0
    for group in groups * 3:
        yield None
        if squares < floor or futile == len(groups) or paths.task.work.left < 0:
            break
        other = best_with(group, values)
        values, squares, futile = (
            (*other, 0) if other[1] < BETTER * squares else (values, squares, futile + 1)
        )
    if squares == math.inf:
        raise InputError(
            "model.equations is not finite on the data for any constants that were tried. Put abs(...) "
            "around what may be negative under a root, a logarithm or a power, or give model.constants."
        )
    return _plainest(paths, terms, values, sorted(inner & unknown))


def best_of(paths: Paths, terms: list[Term], draws: np.ndarray) -> tuple[np.ndarray, float]:
    """The constants that the most promising of the `draws` (constants, count) lead to, and their squares."""
    parts = np.array_split(draws, math.ceil(draws.shape[1] / AT_ONCE), axis=1)
    firsts = draws.T[np.argsort(np.concatenate([_left(paths, terms, each) for each in parts]))[:FITTED]]
    return min((fitted(paths, terms, each) for each in firsts), key=lambda each: each[1])


def _plainest(paths: Paths, terms: list[Term], values: np.ndarray, free: list[int]) -> np.ndarray:
    """Of constants that give the same rates, as a phase and its multiples do: the positive and smallest."""
    squares = fitted(paths, terms, values, is_linear=True)[1]
    for index in free:
        for each in abs(values[index]), values[index] % math.tau, values[index] % math.pi:
            start = np.where(np.arange(len(values)) == index, each, values)
            other, left = fitted(paths, terms, start, is_linear=True)
            if math.isclose(left, squares, rel_tol=1e-6, abs_tol=len(paths.pairs) * EXACT**2) and np.sum(
                other < 0
            ) <= np.sum(values < 0):
                values = other
    return values


class _Draws:
    """`values` (constants, DRAWS), of which the `free` rows are still to be drawn."""

    def __init__(self, paths: Paths, values: np.ndarray, free: set[int], rng: np.random.Generator) -> None:
        self.values, self.free, self.rng = np.tile(values[:, None], DRAWS), set(free), rng
        self.points = paths.states[:, 0, rng.integers(len(paths.pairs), size=POINTS)]
        changes = np.mean(np.ptp(paths.states, axis=1), axis=1) / np.ptp(paths.nodes)
        # For each variable, the spread of the fastest wave that has two samples a period.
        self.fastest = np.fmin(math.pi * np.std(paths.states[:, 0], axis=1) / changes, len(paths.task.train))

    def scale(self, formula: Formula, size: np.ndarray, within: str = "") -> None:
        """Make it about that large; or `within` a function, make it vary by so much."""
        if not self.free.intersection(weights_in(formula)):
            return
        kind, uniform = formula.kind, self.rng.uniform(size=DRAWS)
        parts = sorted(formula.parts, key=lambda part: (not self._is_rigid(part), not part.reads))
        if kind == "weight":
            is_negative = (uniform < NEGATIVE) & (within not in ("sin", "cos", "log"))
            self.values[formula.detail] = np.where(is_negative, -size, size)
            self.free.remove(formula.detail)
        elif kind == "add":  # half of them cancel somewhere in the data, as x - c may
            self.scale(parts[0], size, within)
            other = np.abs(self._table(parts[0])[range(DRAWS), self.rng.integers(POINTS, size=DRAWS)])
            self.scale(parts[1], other * 10 ** (self.rng.standard_normal(DRAWS) * (uniform < 0.5)))
        elif kind == "mul" and parts[0] is parts[1]:
            self.scale(parts[0], np.sqrt(size), within)
        elif kind == "mul":
            self.scale(parts[0], np.ones(DRAWS), within)
            table = self._table(parts[0])
            table = table - table.mean(axis=1, keepdims=True) * bool(within and parts[0].reads)
            self.scale(parts[1], size / np.sqrt(np.mean(table**2, axis=1)), within)
        elif kind in POWERS:
            self.scale(parts[0], size ** (1 / POWERS[kind]), within)
        elif kind in ("sin", "cos"):
            self.scale(parts[0], self.fastest[list(formula.reads)].max(initial=1) * uniform**3, kind)
        else:
            self.scale(parts[0], 10 ** (2.5 * uniform - 1.5), kind)

    def _is_rigid(self, formula: Formula) -> bool:
        """Whether its size is not for the free constants to choose."""
        if formula.kind == "weight" or not self.free.intersection(weights_in(formula)):
            return formula.kind != "weight" or formula.detail not in self.free
        if formula.kind in ("add", "mul", *POWERS):
            return (any if formula.kind == "add" else all)(map(self._is_rigid, formula.parts))
        return True

    def _table(self, formula: Formula) -> np.ndarray:
        return np.broadcast_to(Values(np, self.points, self.values[..., None])(formula), (DRAWS, POINTS))


def _left(paths: Paths, terms: Sequence[Term], draws: np.ndarray) -> np.ndarray:
    """For each draw, the squares that the terms and the slopes by the constants leave, at free weights."""
    target, steps = rates_with_constants(paths, terms), paths.pairs.steps
    slopes = [slope(paths.given, each) for each in constants_in(paths.given)]
    slopes += [slope({term: np.ones(1)}, each) for term in terms for each in constants_in([term])]
    columns = [term for term in (*paths.given, *slopes, *terms) if set(term.columns) & set(target)]
    values = Values(np, paths.states[:, len(paths.nodes) // 2], draws[..., None])
    design = np.zeros((len(target), len(steps), draws.shape[1], len(columns)))
    for place, term in enumerate(columns):
        for column, shape in zip(term.columns, term.shapes, strict=True):
            if column in target:
                design[target.index(column), ..., place] = np.atleast_2d(values(shape) * steps).T
    design = paths.weighted(design.reshape(len(target), len(steps), -1), target)
    design = np.ascontiguousarray(design.reshape(len(design), -1, len(columns)).transpose(1, 2, 0))
    moves = paths.weighted(paths.moves.T[list(target), :, None], target)
    sizes = np.linalg.norm(design, axis=2, keepdims=True)
    design /= np.where(sizes > 1e-150, sizes, np.inf)
    is_finite = np.isfinite(design).all(axis=(1, 2))
    design[~is_finite] = 0
    overlaps = design @ moves
    weights = np.linalg.solve(design @ design.mT + 1e-9 * np.eye(len(columns)), overlaps)
    paths.task.work.spent += len(design) * cost.factorising(len(moves), len(columns)) * 2
    return np.sum(moves**2) - np.sum(weights * overlaps, axis=(1, 2))
