"""A law's vector field, and its flow over each step of a record, linearised."""

from collections.abc import Iterable, Sequence

import numpy as np

from locsymp.estimation.likelihood import Linearisation
from locsymp.estimation.record import Record
from locsymp.formulas.formula import Formula, Values, variable
from locsymp.models.drive import Drive
from locsymp.search.methods.law.estimate import EXACT
from locsymp.search.terms.term import Term, Terms, derivative

MOST_SUBSTEPS = 32


class Field:
    """The rates at points (variables, T)."""

    def __init__(self, terms: Terms, constants: np.ndarray, n: int) -> None:
        self.constants, self.n = constants, n
        places = {shape: 0 for term in terms for shape in term.shapes}
        self.shapes, places = list(places), {shape: place for place, shape in enumerate(places)}
        self.weights = np.zeros((n, len(places)))
        for term, weights in terms.items():
            for column, shape in zip(term.columns, term.shapes, strict=True):
                self.weights[column, places[shape]] += weights[0]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.weights @ _table(self.shapes, Values(np, points, self.constants))

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        """(T, n, n)."""
        values, found = Values(np, points, self.constants), np.empty((self.n, self.n, points.shape[1]))
        for column in range(self.n):
            places = [place for place, shape in enumerate(self.shapes) if column in shape.reads]
            slopes = (derivative(self.shapes[place], variable(column)) for place in places)
            found[column] = self.weights[:, places] @ _table(slopes, values)
        return found.T


class Steps:
    """By the Runge-Kutta method of order 4, in as many substeps as make it accurate to the `tolerance`.

    The derivatives are those of the Hermite-Simpson rule, of order 4 too, which are in closed form.
    """

    def __init__(
        self,
        field: Field,
        record: Record,
        drive: Drive,
        states: np.ndarray,
        tolerance: float,
        substeps: int = 2,
    ) -> None:
        self.field, self.record, self.drive, self.states = field, record, drive, states
        rougher = self._integrated(substeps // 2)[1]
        while True:
            middle, end = self._integrated(substeps)
            error = (end - rougher) / 15  # Richardson's estimate
            if substeps == MOST_SUBSTEPS or not np.median(np.abs(error).max(axis=0)) > tolerance:
                break
            substeps, rougher = 2 * substeps, end
        self.substeps, self.reached, self.inaccuracy = substeps, (end + error).T, error.T**2 + EXACT**2
        self.points = [self._with_drive(*each) for each in ((states.T, 0), (middle, 0.5), (end, 1))]
        h, one = record.steps[:, None, None], np.eye(field.n)
        first, halfway, last = (
            np.nan_to_num(h * field.jacobian(each), posinf=0, neginf=0) for each in self.points
        )
        sizes = np.abs(np.hstack([first, halfway, last])).max(axis=(1, 2))
        self.is_lost = ~np.isfinite(self.reached).all(axis=1) | (sizes > 1e3)
        first[self.is_lost] = halfway[self.is_lost] = last[self.is_lost] = 0
        undo = np.linalg.inv(one - last / 6 - halfway @ (one / 3 - last / 12))
        self.tangents = undo @ (one + first / 6 + halfway @ (one / 3 + first / 12))
        kicks = one / 6 + halfway / 12, np.broadcast_to(2 * one / 3, undo.shape), one / 6 - halfway / 12
        self.responses = np.stack([h * undo @ each for each in kicks], axis=3)  # to a rate at each point

    def linearised(self, terms: Sequence[Term]) -> Linearisation:
        """By the state, and by the weight of each of the `terms`. A step that blew up tells nothing."""
        slopes = np.zeros((*self.states.shape, len(terms)))
        values = [Values(np, each, self.field.constants) for each in self.points]
        for column in range(self.field.n):
            shapes = {
                i: t.shapes[t.columns.index(column)] for i, t in enumerate(terms) if column in t.columns
            }
            rates = np.array([_table(shapes.values(), each) for each in values])
            slopes[..., list(shapes)] += self.responses[:, :, column] @ np.ascontiguousarray(
                rates.transpose(2, 0, 1)
            )
        slopes[self.is_lost], is_lost = 0, self.is_lost[:, None]
        slopes[..., ~np.isfinite(slopes).all(axis=(0, 1))] = 0
        reached = np.where(is_lost, np.roll(self.states, -1, axis=0), self.reached)
        inaccuracy = np.where(is_lost, 1.0, self.inaccuracy)
        return Linearisation(self.states, reached, self.tangents, slopes, inaccuracy)

    def _integrated(self, substeps: int) -> tuple[np.ndarray, np.ndarray]:
        """The states (n, T) halfway through each step, and at its end."""
        y = middle = np.ascontiguousarray(self.states.T)
        h = self.record.steps / substeps
        for index in range(substeps):
            rates = [self.field(self._with_drive(y, index / substeps))]
            for share in 0.5, 0.5, 1:
                rates.append(
                    self.field(self._with_drive(y + share * h * rates[-1], (index + share) / substeps))
                )
            y = y + h / 6 * (rates[0] + 2 * (rates[1] + rates[2]) + rates[3])
            middle = y if 2 * (index + 1) == substeps else middle
        return middle, y

    def _with_drive(self, states: np.ndarray, share: float) -> np.ndarray:
        if not self.drive.size:
            return np.ascontiguousarray(states)
        return np.vstack([states, self.drive.later(self.record.drive, share * self.record.steps[:, None]).T])


def _table(shapes: Iterable[Formula], values: Values) -> np.ndarray:
    rows = list(map(values, shapes))
    table = np.empty((len(rows), len(values.variables[0])))
    for row, each in zip(table, rows, strict=True):
        row[:] = each
    return table
