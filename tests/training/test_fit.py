import numpy as np
import pytest
import torch
from scipy.linalg import expm

import locsymp
from tests.networks.support import flat

pytestmark = pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")

BRIEF = {"fit": {"iterations": 8}, "smooth": {"iterations": 1}, "tether": {"iterations": 0}, "restarts": 0}
TIMES = 0.1 * np.arange(100)
CIRCLE = np.column_stack([1 + np.cos(TIMES), np.sin(TIMES)])


def test_a_field_that_axis_shears_cannot_express_is_learnt_in_any_units():
    A, rng = np.array([[0.5, 1.0], [-1.0, -0.5]]), np.random.default_rng(0)
    starts, steps = rng.uniform(-1, 1, (150, 2)), rng.uniform(0.05, 0.2, 150)
    states = np.stack([starts, [expm(h * A) @ y for y, h in zip(starts, steps, strict=True)]], axis=1)
    options = BRIEF | {"fit": {"iterations": 60}, "activation": "sigmoid"}
    model = locsymp.fit(1e6 * states + 3e6, 1e3 * np.outer(steps, [0, 1]), **options)
    assert model.metrics["model"] == "oblique"
    assert 1e-3 * model.vector_field(1e6 * starts + 3e6) == pytest.approx(starts @ A.T, abs=2e-3)


def test_it_is_quiet_repeatable_and_leaves_nothing_behind(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    before = torch.get_num_threads(), torch.get_default_dtype(), torch.get_rng_state().sum()
    first, again, other = (
        flat(locsymp.fit(CIRCLE, TIMES, seed=seed, K=1, **BRIEF))[:50] for seed in (0, 0, 1)
    )
    assert (first == again).all() and (first != other).any()
    assert not list(tmp_path.iterdir()) and capfd.readouterr() == ("", "")
    assert before == (torch.get_num_threads(), torch.get_default_dtype(), torch.get_rng_state().sum())


@pytest.mark.parametrize("name", ["auto", "oblique", "generating", "map"])
def test_a_time_budget_ends_the_search_with_a_model(name):
    model = locsymp.fit(CIRCLE, TIMES, model=name, seconds=1e-6)
    assert "budget" in " ".join(model.metrics["notes"])
    assert np.isfinite(model(CIRCLE[0])).all()


def test_a_declared_reversor_holds_in_the_users_units():
    model, rho = locsymp.fit(CIRCLE, TIMES, reversor=[1, -1], **BRIEF), np.array([1, -1])
    assert rho * model(rho * model(CIRCLE)) == pytest.approx(CIRCLE, abs=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sed": 1}, "Did you mean seed"),
        ({"model": "obliqe"}, "Did you mean oblique"),
        ({"fit": 3}, "a group"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(locsymp.InputError, match=message):
        locsymp.fit(CIRCLE, TIMES, **options)
