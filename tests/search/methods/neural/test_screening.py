from types import SimpleNamespace

import numpy as np
import pytest

from locsymp.search.methods.neural import method
from locsymp.training.train import check
from tests.systems.support import prepare


def after_a_rival(step_error, objection=None, preserves_volume=True, overrides=()):
    """Whether the networks go on, and what share of the work they took to decide."""
    config, _, data = prepare("data.noise=1e-2", *overrides)
    recipe = check(config, data)
    rival = SimpleNamespace(
        verdict=SimpleNamespace(objection=objection),
        model=SimpleNamespace(network=SimpleNamespace(preserves_volume=preserves_volume)),
    )
    candidates, work = SimpleNamespace(task=recipe.task, best=rival, step_error=step_error), recipe.task.work
    before = work.spent
    return any(method.propose(candidates, recipe.settings)), (work.spent - before) / work.allowed


# The error of a step that the uniform noise at both its ends makes, as a share of the data's spread.
NOISE = 1e-2 * np.sqrt(2 / 3 * np.mean(1 / prepare()[2].train.starts.var(axis=0)))


@pytest.mark.parametrize(
    ("rival", "go_on"),
    [
        ((10 * NOISE,), True),
        ((NOISE,), False),
        ((NOISE, "it leaves"), True),
        ((NOISE, "it leaves", False), False),
        ((NOISE / 10, "it leaves"), False),
    ],
)
def test_networks_go_on_only_if_a_screened_one_meets_the_target(rival, go_on):
    assert after_a_rival(*rival)[0] == go_on


@pytest.mark.parametrize("overrides", [(), ("recipe.seconds=0.01",)])
def test_screening_keeps_within_its_share(overrides):
    go_on, share = after_a_rival(1e-9, overrides=overrides)
    assert not go_on
    assert share <= method.SCREENING_SHARE
