import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locsymp.backends.workers import even_slices, in_lockstep, in_order, threads

each_count = pytest.mark.parametrize("count", [1, 2, 5])


@each_count
@given(st.lists(st.sampled_from([0, 1e-4, 1e-3]), max_size=25))
def test_results_come_in_order_once_each_and_few_are_held(count, pauses):
    begun = []

    def work(index):
        begun.append(index)
        time.sleep(pauses[index])
        return index

    with threads(count):
        for expected, result in enumerate(in_order(work, range(len(pauses)))):
            assert result == expected
            assert len(begun) <= expected + count + 2
    assert sorted(begun) == list(range(len(pauses)))


def test_a_stalled_thread_holds_up_only_its_own_item():
    last_has_run = threading.Event()
    with threads(2):
        results = in_order(
            lambda index: last_has_run.set() if index == 3 else index or last_has_run.wait(60), range(4)
        )
        assert list(results) == [True, 1, 2, None]


@each_count
def test_calls_may_nest(count):
    with threads(count):
        sums = in_order(lambda length: sum(in_order(abs, range(length))), range(8))
        assert list(sums) == [0, 0, 1, 3, 6, 10, 15, 21]


@each_count
@pytest.mark.parametrize("failing", range(4))
def test_an_error_reaches_the_caller(count, failing):
    def work(index):
        return 1 / (index - failing)

    with threads(count):
        with pytest.raises(ZeroDivisionError):
            list(in_order(work, range(4)))
        with pytest.raises(ZeroDivisionError):
            in_lockstep(work, list(range(4)), len, times=3)


@each_count
def test_lockstep_finishes_a_round_before_the_next(count):
    totals = [1]
    with threads(count):
        in_lockstep(
            lambda share: share * totals[-1], [1, 2, 3], lambda parts: totals.append(sum(parts)), times=3
        )
    assert totals == [1, 6, 36, 216]


@given(st.integers(0, 500), st.integers(1, 60))
def test_slices_are_even_and_cover_everything(length, most):
    parts = [range(length)[each] for each in even_slices(length, most)]
    assert [index for part in parts for index in part] == list(range(length))
    assert all(max(map(len, parts)) - 1 <= len(part) <= most for part in parts)
