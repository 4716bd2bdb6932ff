"""A law as it was found: its terms, and how sure they are."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from locsymp.search.terms.term import Term, Terms
from locsymp.search.terms.variables import Variables

EXACT = 4e-11  # of the data's spread, in a step: as precise as integrators and files are
MISFIT_SAMPLES = 6  # independent errors in a smooth misfit, however many rows there are
WEAKEST = 12  # terms, for each of which a rival is sought


class Rival(NamedTuple):
    """A law that fits about as well."""

    without: list[Term]
    added: list[Term]


class Estimate(NamedTuple):
    """`uncertainty` has a row for each constant and then for each term; the covariance is U Uᵀ."""

    terms: Terms
    constants: np.ndarray
    error: float  # what it leaves of a typical step
    uncertainty: np.ndarray | None = None
    rivals: tuple[Rival, ...] = ()
    is_complete: bool = False  # whether it leaves only noise, or rounding
    exact: Mapping[Term, tuple[np.ndarray, list[Term]]] = {}  # terms that, at a weight, became given ones

    @property
    def keeps_volume(self) -> bool:
        return all(term.keeps_volume or term.is_given for term in self.terms)

    def with_exact_velocities(self, variables: Variables) -> Self:
        """With dq/dt = v wherever the law says so to within its error."""
        if self.uncertainty is None or not variables.task.mechanics:
            return self
        terms, spread, first = list(self.terms), self.uncertainty, len(self.constants)
        values, exact, units = np.concatenate([self.constants, *self.terms.values()]), {}, {}
        velocity_of = dict(zip(*variables.task.mechanics, strict=True))
        for row, term in enumerate(terms, first):
            if term.is_given or not set(term.columns) <= set(velocity_of):
                continue
            given = [variables.given_term(c, variables.given[velocity_of[c]]) for c in term.columns]
            unit = variables.task.scaling.time_scale / variables.scales[term.columns[0]]
            is_alone = sum(bool(set(term.columns) & set(other.columns)) for other in terms) == 1
            is_velocity = term.shapes[0] is variables.given[velocity_of[term.columns[0]]]
            error = np.linalg.norm(spread[row])
            if is_alone and is_velocity and abs(values[row] - unit) < 3 * error + 100 * EXACT * unit:
                along = spread[row] / (error or 1)  # the others follow, as a Gaussian conditioned on it does
                values = values + (spread @ along) * (unit - values[row]) / (error or 1)
                spread, exact[term] = spread - np.outer(spread @ along, along), given
                units[term] = np.array([unit]), given
        rows = [(each, row) for row, term in enumerate(terms, first) for each in exact.get(term, [term])]
        return self._replace(
            terms={term: np.ones(1) if term.is_given else values[[row]] for term, row in rows},
            constants=values[:first],
            exact=units,
            uncertainty=spread[[*range(first), *(row for _, row in rows)]],
        )

    def beside(self, core: "Estimate") -> Self:
        """The same law, with the `core`'s exact velocities; its own terms add the difference."""
        terms = dict(self.terms)
        for term, (unit, given) in core.exact.items():
            if term not in self.exact:
                terms |= {term: terms.get(term, 0) - unit} | dict.fromkeys(given, np.ones(1))
        return self._replace(terms=terms)


def rivals_of(
    variables: Variables, terms: list[Term], chosen: list[int], others: list[list[int]]
) -> list[Rival]:
    """A choice that has all the same shapes in each rate, only grouped or scaled otherwise, is none."""

    def parts(choice: list[int]) -> set[tuple]:
        pairs = (pair for i in choice for pair in zip(terms[i].columns, terms[i].shapes, strict=True))
        return {(column, variables.fingerprint(shape)[0]) for column, shape in pairs}

    return [
        Rival([terms[i] for i in chosen if i not in other], [terms[i] for i in other if i not in chosen])
        for other in others
        if not parts(chosen) <= parts(other)
    ]
