"""No data end in a traceback, and no work goes on after its budget or a signal."""

import math
import signal
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import locsymp
from locsymp.estimation.cost import Work
from locsymp.estimation.subsets import SECONDS, Selection
from locsymp.search.methods import METHODS
from tests.training.support import fitted

KINDS = {
    "waves": lambda waves, rng: waves,
    "noisy": lambda waves, rng: rng.normal(waves, 0.1),
    "random": lambda waves, rng: rng.normal(size=waves.shape),
    "rounded": lambda waves, rng: np.round(2 * waves),
    "constant": lambda waves, rng: waves * (np.arange(waves.shape[2]) > 0),
    "repeated": lambda waves, rng: waves[..., np.arange(waves.shape[2]) // 2],
}
OPTIONS = [{}, {"positions_only": True}, {"period": 7}, {"model": "map"}, {"friction": True}, {"angles": [0]}]


@settings(max_examples=40)
@given(
    st.sampled_from(list(KINDS)),
    st.tuples(st.integers(1, 3), st.integers(2, 12), st.integers(1, 6)),
    st.sampled_from(OPTIONS),
    st.integers(0, 1000),
)
def test_few_data_give_a_model_or_a_refusal(kind, shape, options, seed):
    rng = np.random.default_rng(seed)
    waves = np.sin(
        np.arange(shape[1])[:, None] * rng.uniform(0.05, 0.5, shape[2]) + rng.uniform(0, 6, shape)[:, :1]
    )
    with suppress(locsymp.InputError):
        model = fitted(KINDS[kind](waves, rng), tau=1, seconds=0.2, **options)
        assert (model.equations() is None) == (model.metrics["law"] == "none")


def test_a_selection_counts_its_work_and_stops_exchanging(monkeypatch):
    rng = np.random.default_rng(0)
    design, target = rng.normal(size=(400, 150)), rng.normal(size=400)

    def spent(seconds):
        monkeypatch.setattr("locsymp.estimation.subsets.SECONDS", seconds)
        work = Work()
        assert Selection(design, target, np.full(150, 0.5), 400, work=work).best([], 60).columns
        return work.spent

    assert 0 < spent(0) < spent(SECONDS) / 2


def test_no_work_is_left_after_the_deadline():
    assert Work(allowed=math.inf, deadline=0.0).left < 0 < Work(allowed=1.0).left


@pytest.mark.parametrize(("n", "seconds", "left"), [(50, 1000, 996), (50, 6, 3)])
def test_a_budget_keeps_back_time_for_concluding_but_at_most_half(monkeypatch, n, seconds, left):
    found, method = [], METHODS["law"]

    def hurried(candidates, settings):
        found.append(candidates.task.work.left)
        candidates.task.work.allowed = -math.inf
        yield from method(candidates, settings)

    monkeypatch.setattr("locsymp.training.auto.time", SimpleNamespace(perf_counter=lambda: 0.0))
    monkeypatch.setattr("locsymp.estimation.cost.time", SimpleNamespace(perf_counter=lambda: 0.0))
    monkeypatch.setitem(METHODS, "law", hurried)
    states = np.random.default_rng(0).normal(size=(80, n)).cumsum(axis=0)
    fitted([states], tau=1, model="law", seconds=seconds)
    assert found == [pytest.approx(left)]


def test_a_signal_ends_a_block_at_once(monkeypatch):
    reached = []

    def long_block(candidates, settings):
        signal.raise_signal(signal.SIGINT)
        reached.append("the rest of the block")
        yield

    monkeypatch.setitem(METHODS, "law", long_block)
    with pytest.raises(KeyboardInterrupt):
        fitted([np.sin(0.1 * np.arange(50)[:, None] + [0, 1])], tau=0.1)
    assert not reached
