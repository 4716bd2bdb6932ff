import math
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locsymp.reporting.groups import Group, Member, group_runs


def member(settings=None, curves=None, **metrics):
    return Member("run", settings or {}, "finished", metrics, curves or {})


def test_groups_are_labelled_by_the_keys_that_tell_them_apart():
    members = [
        member({"seed": seed, "data.tau": tau, "data.N": round(12 / tau), "data.noise": 0} | model)
        for tau in (10, 2)
        for model in ({"model.name": "vpnn", "model.l": 1}, {"model.name": "locsymp", "model.K": 2})
        for seed in range(3)
    ]
    groups = group_runs(members)
    assert [tuple(group.settings.items()) for group in groups] == [
        (("model.name", name), ("data.tau", tau)) for name in ("locsymp", "vpnn") for tau in (2, 10)
    ]
    assert all([each.settings["seed"] for each in group.members] == [0, 1, 2] for group in groups)


@given(st.lists(st.floats(1e-12, 1e3), min_size=2, max_size=9))
def test_statistics(values):
    found = Group({}, [member(val_loss=value) for value in values]).statistics("val_loss")
    functions = statistics.mean, statistics.median, statistics.stdev, min, max
    assert list(found.values()) == pytest.approx(
        [each(values) for each in functions], abs=1e-12 * max(values)
    )


def test_only_long_predictions_leave_out_unstable_runs():
    def run(stable, error):
        curve = np.array([0.0, 1]), np.array([0.0, error])
        curves = {"prediction/energy": curve, "reconstruction/energy": curve}
        return member({}, curves, stable=stable, energy_error=error, reconstruction_energy_error=error)

    group = Group({}, [run(True, 1), run(True, 3), run(False, 50), Member("run", {}, "unfinished")])
    assert group.stable() == 2
    assert group.statistics("energy_error")["mean"] == group.mean_curve("prediction/energy")[1][-1] == 2
    assert group.statistics("reconstruction_energy_error")["mean"] == 18
    assert group.mean_curve("reconstruction/energy")[1][-1] == 18
    assert Group({}, [run(False, 50)]).mean_curve("prediction/energy") is None


def test_a_blow_up_is_not_dropped_from_the_mean():
    found = Group({}, [member(rollout_error=error) for error in (1, 2, None)]).statistics("rollout_error")
    assert (found["mean"], found["median"]) == (math.inf, 2)


def test_a_shorter_training_keeps_its_last_loss():
    curves = [([1, 2], [8, 4]), ([1, 2, 3], [6, 2, 1])]
    group = Group({}, [member({}, {"val_loss": tuple(map(np.array, curve))}) for curve in curves])
    np.testing.assert_array_equal(group.mean_curve("val_loss"), [[1, 2, 3], [7, 3, 2.5]])
