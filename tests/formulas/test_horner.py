import operator

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from locsymp.formulas.formula import STEP, Values, in_order, number, variable, weight
from locsymp.formulas.horner import nested
from locsymp.formulas.plan import Piece

x, y = variable(0), variable(1)
THETA, POINTS = np.array([0.7, -0.2]), np.random.default_rng(0).uniform(-1, 1, (2, 5))
formulas = st.recursive(
    st.sampled_from([x, y, STEP, weight(0), weight(1), number(0.3), x * 0.5 + 0.1]),
    lambda parts: (
        st.builds(operator.add, parts, parts)
        | st.builds(operator.mul, parts, parts)
        | parts.map(lambda each: each.of("sin"))
    ),
    max_leaves=12,
)


def checked(formula):
    (piece,), coefficients = nested([Piece((0,), (formula,))], 2)
    theta = [*THETA, *map(Values(np, (), THETA), coefficients)]
    found, expected = Values(np, POINTS, theta, 0.4)(piece.moves[0]), Values(np, POINTS, THETA, 0.4)(formula)
    assert_allclose(found, expected, 1e-12, 1e-14)
    return sum(each.kind == "mul" for each in in_order(piece.moves))


@given(formulas)
def test_the_value_stays_and_the_multiplications_never_grow(formula):
    assert checked(formula) <= sum(each.kind == "mul" for each in in_order([formula]))


def test_the_users_units_cost_nothing():
    u, v = x * 2 + 0.3, y * 0.5 - 1
    assert checked((weight(0) * 3 * u + weight(1) * 5 * u * v) * STEP) == 4


def test_a_high_power_is_not_multiplied_out():
    assert checked(((x + y + STEP + x.of("sin") + 1) * 0.2) ** 64) == 7
