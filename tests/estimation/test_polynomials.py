import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locsymp.estimation.polynomials import Monomials, count_up_to, monomials
from locsymp.formulas.formula import tabulated, variable


@given(st.integers(0, 4), st.integers(0, 100))
def test_arrays_and_formulas_have_the_same_basis_and_gradients(degree, seed):
    states, (x, angle, z) = np.random.default_rng(seed).normal(size=(5, 3)), map(variable, range(3))
    formulas = monomials([x, angle.of("cos"), z, angle.of("sin")], range(degree + 1))
    basis = Monomials.of(3, [1], range(degree + 1))
    assert len(formulas) == count_up_to(degree, 4)
    assert basis(states) == pytest.approx(tabulated(formulas, states))
    slopes = tabulated([each.derivative(angle) for each in formulas], states)
    assert basis.gradients(states)[:, 1] == pytest.approx(slopes)


def test_powers_leave_out_the_mixed_terms():
    assert Monomials.of(2, [], [0, 1], [2, 3])(np.array([2.0, 3])).tolist() == [1, 2, 3, 4, 9, 8, 27]
