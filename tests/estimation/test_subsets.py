from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locsymp.estimation.subsets import Selection, penalty


@given(st.integers(0, 1000))
def test_the_choice_is_that_of_trying_every_subset(seed):
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((60, 8)) + rng.standard_normal((60, 1))
    target = design[:, :3] @ rng.uniform(1, 2, 3) + 0.3 * rng.standard_normal(60)

    def cost(columns):
        errors = target - design[:, columns] @ np.linalg.lstsq(design[:, columns], target)[0]
        return np.log(errors @ errors) + 0.2 * len(columns)

    best = min((list(each) for size in range(1, 9) for each in combinations(range(8), size)), key=cost)
    assert sorted(Selection(design, target, np.full(8, 12), 60).best([], 8).columns) == best


def test_two_terms_that_nearly_cancel_are_found_among_many_and_in_any_units():
    rng = np.random.default_rng(0)
    design = rng.standard_normal((400, 120))
    design[:, 1] = design[:, 0] + 1e-4 * design[:, 1]
    target, units = design[:, 0] - design[:, 1], 10.0 ** rng.uniform(-100, 100, 120)
    selection = Selection(design * units, target, np.full(120, 40), 400, 1e-26)
    columns = sorted(selection.best([], 10).columns)
    assert columns == [0, 1]
    assert selection.weights(columns) * units[:2] == pytest.approx([1, -1])


def test_noise_alone_buys_no_term_and_a_column_that_is_not_finite_none_either():
    rng = np.random.default_rng(0)
    design, target = rng.standard_normal((500, 200)), rng.standard_normal(500)
    design[:, 7] = np.where(target > 0, np.inf, target)
    assert Selection(design, target, penalty(np.full(200, 3), 500, 4), 500).best([], 20).columns == []
