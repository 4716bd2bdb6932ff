"""Ridge regression of the moves on a form's neurons, integrated along the paths between the samples."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from locsymp.estimation import cost
from locsymp.estimation.least_squares import cauchy_weights
from locsymp.estimation.random_features import (
    NEAR,
    PAYS,
    Rows,
    Solution,
    best_ridge,
    merged,
    typical,
)
from locsymp.estimation.thinning import spaced_rows, subset
from locsymp.search.methods.law.fields.form import Motion
from locsymp.search.methods.law.paths import USUAL, Paths
from locsymp.search.terms.term import Term, Terms

PAIRS, HELD = 4000, 300
NODES = 4  # Gauss's rule is then of order 8, and more precise than neurons are
ROWS = 12  # for each weight; more add little to exact data
BLOCK = 2e6  # numbers of a design that are in memory at once


class Fit:
    """For exact states, judged on validation pairs. An error `pays` if it is below that share of another."""

    is_noisy = False
    pays = PAYS
    most_gain = 1e4  # by growing

    def __init__(self, motion: Motion, constants: np.ndarray) -> None:
        self.task = task = motion.task
        self.columns = motion.velocities or tuple(range(task.n))
        self.paths = Paths(task, subset(task.train, PAIRS), (), constants, NODES)
        self.held = Paths(task, subset(task.validation, PAIRS), (), constants, NODES)
        self.held = self.held.part(spaced_rows(len(self.held.pairs), HELD))
        self.drift = _drift(motion, self.paths)
        self._weigh(self.paths.inaccuracy * self.paths.pairs.steps)

    def rows(self, size: int) -> int:
        return min(len(self.columns) * len(self.paths.pairs), max(ROWS * size, len(self.columns) * HELD))

    def seconds(self, size: int) -> float:
        return cost.ridge_regression(self.rows(size), size, NEAR) + cost.field_of_sines(self.rows(size), size)

    def error_to_beat(self, terms: Terms) -> float:
        """Clearly less than theirs, as they carry further from the data than neurons do."""
        return float(typical(self.held.errors(terms)[list(self.columns)].ravel())) * self.pays

    def polished(self, best: Solution) -> Generator[None, None, Solution]:
        yield None
        return best

    def solved(self, terms: list[Term], near: float = 0.0) -> Generator[None, None, Solution]:
        """Its `about` is the whole law. The ridge is `near` that of a smaller layer."""
        size, work = sum(term.size for term in terms), self.task.work
        rows = spaced_rows(len(self.paths.pairs), self.rows(size) // len(self.columns))
        (held, moves), factor = self._rows(self.held, terms), np.zeros((size + 1, size + 1), order="F")
        units = units_of(terms, held)
        for part in np.array_split(rows, math.ceil(len(rows) * len(self.columns) * size / BLOCK)):
            design, target = self._rows(self.paths.part(part), terms)
            factor = merged(factor, np.column_stack([design / units, target]))
            work.spent += cost.factorising(*design.shape)
            yield None
            if work.left < 0:
                return Solution(np.zeros(size), math.inf)
        return self.law(terms, units, best_ridge(factor, (held / units, moves), work, near=near))

    def follow(self, best: Solution) -> Iterator[None]:
        """Where samples are few or far apart, the law's own flow is a better path than a polynomial."""
        if np.median(self.paths.inaccuracy * self.paths.pairs.steps) > best.error:
            for paths in self.paths, self.held:
                paths.follow(best.about, 3)
                self.task.work.spent += 4 * cost.layer_of_sines(paths.states[0].size, len(best.weights))
                yield None
        self.task.work.spent += cost.layer_of_sines(self.paths.states[0].size, len(best.weights))
        self._weigh(np.linalg.norm(self.paths.errors(best.about)[list(self.columns)], axis=0))

    def _weigh(self, errors: np.ndarray) -> None:
        """A pair counts less if it errs by far more than most, as in a close encounter."""
        self.paths.pair_weights = np.sqrt(cauchy_weights(errors, USUAL))
        self.held.pair_weights = np.ones(len(self.held.pairs))

    def _rows(self, paths: Paths, terms: list[Term]) -> Rows:
        design = paths.design(terms, self.columns)
        self.task.work.spent += cost.field_of_sines(*design.shape)
        return design, paths.target(self.columns)

    def law(self, terms: list[Term], units: np.ndarray, found: Solution) -> Solution:
        parts = np.split(found.weights / units, np.cumsum([term.size for term in terms])[:-1])
        return found._replace(about=self.drift | dict(zip(terms, parts, strict=True)))


def units_of(terms: list[Term], design: np.ndarray) -> np.ndarray:
    """Of each weight, so that the ridge treats all layers alike."""
    sizes, squares = [term.size for term in terms], np.einsum("ij,ij->j", design, design)
    return np.repeat(np.sqrt(np.add.reduceat(squares, np.cumsum(sizes) - sizes) / sizes) + 1e-300, sizes)


def _drift(motion: Motion, paths: Paths) -> Terms:
    """dx/dt = c v. A c that is 1, or another's, to within what it leaves unexplained is exactly that."""
    variables, terms, known = motion.variables, Terms(), [1.0]
    for column, velocity in zip(motion.positions, motion.v, strict=True):
        term, unit = Term((column,), (velocity,)), motion.task.scaling.time_scale / variables.scales[column]
        design, target = unit * paths.design([term], (column,))[:, 0], paths.target((column,))
        factor = design @ target / (design @ design + 1e-300)
        slack = np.linalg.norm(target - factor * design) / (np.linalg.norm(design) + 1e-300)
        known.append(next((each for each in known if abs(each - factor) <= slack), factor))
        terms[term] = np.array([unit * known[-1]])
    return terms
