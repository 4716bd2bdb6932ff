"""The manual's steps for adding a method."""

import numpy as np
import pytest

from locsymp.formulas.formula import STEP, variable, weight
from locsymp.formulas.plan import Piece, Plan
from locsymp.models.composition import Map
from locsymp.search.methods import METHODS
from tests.training.support import box, fitted, iterated, worst

STATES = iterated(lambda x, y: (x + 0.3 * y, y - 0.2 * (x + 0.3 * y)), box(4, 2), 40)


def propose(candidates, settings):
    """Two linear shears: x moves by y, and then y by x."""
    task, pairs = candidates.task, candidates.task.train
    pieces, theta = [], []
    for column, other in (0, pairs.starts[:, 1]), (1, pairs.ends[:, 0]):
        slope, offset = weight(len(theta)), weight(len(theta) + 1)
        pieces.append(Piece((column,), ((slope * variable(1 - column) + offset) * STEP,)))
        theta += list(np.polyfit(other, (pairs.ends - pairs.starts)[:, column], 1))
        yield
    plan = Plan(tuple(pieces), [(0, 1.0), (1, 1.0)])
    candidates.offer("two shears", task.model(Map, plan, np.array(theta), "volume"), "least squares")


@pytest.mark.parametrize("name", ["leapfrog", "auto"])
def test_a_method_is_a_function_a_line_and_a_config(name, conf, monkeypatch):
    others = dict(METHODS)
    for key in others:
        monkeypatch.delitem(METHODS, key)
    for key, method in ({"leapfrog": propose} | others).items():
        monkeypatch.setitem(METHODS, key, method)
    (conf / "model" / "leapfrog.yaml").write_text("name: leapfrog\n")

    model = fitted(STATES, tau=1.0, model=name)
    assert "Kept two shears, of 1 tried." in model.metrics["notes"]
    assert worst(model, STATES) < 1e-12
