"""Maps that move one variable after the other, each by a few terms in the rest, as kicks and drifts do."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from locsymp.estimation.cost import factorising
from locsymp.estimation.subsets import Selection
from locsymp.formulas.formula import STEP, Formula, tabulated, total, variable, weight
from locsymp.formulas.plan import Piece, Plan
from locsymp.search.methods.generating.pieces import growth
from locsymp.search.methods.law.estimate import EXACT
from locsymp.search.methods.law.regression import MOST_TERMS
from locsymp.search.task import DrivenPairs, Task
from locsymp.search.terms import dictionary, penalties
from locsymp.search.terms.declared import Declared
from locsymp.search.terms.request import TIERS, Request
from locsymp.search.terms.term import Term, constants_in
from locsymp.search.terms.variables import Variables

SAMPLES = 120  # independent errors in a misfit: a term must then remove about a tenth of the squares
NO_KICK = 0.3  # of the data's spread: a variable that errs by more ends the search of an order


class _Kick(NamedTuple):
    shapes: list[Formula]
    weights: np.ndarray
    squares: float


def kicks(
    task: Task, pairs: DrivenPairs, declared: Declared, with_friction: bool
) -> Generator[None, None, tuple[Plan, np.ndarray, bool]]:
    """In the best of the usual orders. With friction, a variable may first shrink; says if one does."""
    variables, columns, known = (
        Variables(task),
        tuple(range(task.n)),
        dict[tuple[int, frozenset[int]], _Kick](),
    )
    own = declared.read(variables).shapes
    orders = [columns, columns[::-1], *(order for q, p in task.layouts for order in (q + p, p + q))]

    def kick(column: int, moved: frozenset[int]) -> _Kick:
        states = np.where(np.isin(columns, list(moved)), pairs.ends, pairs.starts)
        states, moves = np.hstack([states, pairs.drive]), (pairs.ends - pairs.starts)[:, column]
        floor, others = len(moves) * EXACT**2, [each for each in range(variables.count) if each != column]
        for tier in TIERS[1:]:
            terms = dictionary(Request(variables, (column,), tier, others, 300), own)
            terms = [term for term in terms if term.is_shear and not constants_in([term])]
            terms += [Term((column,), (variable(column),))] * (with_friction and column not in task.periodic)
            shapes, costs = [term.shapes[0] for term in terms], penalties(variables, terms, len(moves))
            selection = Selection(tabulated(shapes, states), moves, costs, min(SAMPLES, len(moves)), floor)
            choice = selection.best([], min(MOST_TERMS, len(moves) // 4))
            task.work.spent += 3 * factorising(len(moves), len(shapes))
            if choice.squares < floor:
                break
        return _Kick(
            [shapes[index] for index in choice.columns], selection.weights(choice.columns), choice.squares
        )

    def in_turn(order: tuple[int, ...]) -> list[tuple[int, frozenset[int]]]:
        return [(column, frozenset(order[:place])) for place, column in enumerate(order)]

    def squares(order: tuple[int, ...]) -> float:
        return sum(known[key].squares if key in known else np.inf for key in in_turn(order))

    for order in orders:
        for key in in_turn(order):
            if key not in known and task.work.left >= 0:
                known[key] = kick(*key)
                yield None
            if key not in known or known[key].squares > NO_KICK**2 * len(pairs):
                break
    pieces, theta = [], list[float]()
    for key in filter(known.__contains__, in_turn(min(orders, key=squares))):
        column, parts = key[0], []
        for shape, value in zip(known[key].shapes, known[key].weights, strict=True):
            if column in shape.reads:
                pieces.append(growth(column, weight(len(theta))))
                theta.append(np.log(max(1 + value, 1e-3)))
            else:
                parts.append(weight(len(theta)) * shape)
                theta.append(value)
        pieces.append(Piece((column,), (total(parts) * STEP,)))
    return (
        Plan(tuple(pieces), [(index, 1.0) for index in range(len(pieces))]),
        np.array(theta or [0.0]),
        any(each.moved[0] in each.moves[0].reads for each in pieces),
    )
