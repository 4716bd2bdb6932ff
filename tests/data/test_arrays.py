import re

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from locsymp import InputError
from locsymp.data.arrays import dataset_from_arrays
from locsymp.data.dataset import Pairs
from locsymp.data.scaling import Scaling

T = 0.1 * np.arange(21)
STACK = np.random.default_rng(0).normal(size=(3, 21, 2))


def pairs_of(data):
    """All pairs, as the first component of their start and their end."""
    parts = data.train, data.validation
    return sorted(pair for each in parts for pair in zip(each.starts[:, 0], each.ends[:, 0], strict=True))


def paired(times, **options):
    """The pairs of rows that are made at these times."""
    return pairs_of(
        dataset_from_arrays(np.arange(len(times)), times, positions_only=True, outliers="keep", **options)
    )


def chain(*rows):
    return [(row, row + 1) for run in rows for row in run[:-1]]


@pytest.mark.parametrize(
    ("states", "times"),
    [
        (STACK, T),
        (list(STACK), [T] * 3),
        (STACK.tolist(), np.tile(T, (3, 1))),
        (torch.tensor(STACK, requires_grad=True), torch.tensor(T)),
        (tuple(torch.tensor(STACK)), T.tolist()),
    ],
)
def test_every_form_gives_the_same_pairs(states, times):
    data = dataset_from_arrays(states, times)
    np.testing.assert_array_equal(data.train.starts, STACK[:, :16].reshape(-1, 2))
    np.testing.assert_array_equal(data.validation.ends, STACK[:, 17:].reshape(-1, 2))
    np.testing.assert_allclose(data.train.steps, 0.1)


def test_the_callers_arrays_are_left_alone():
    states = 100 * STACK[0]
    dataset_from_arrays(states, T, angles=[0], angle_unit="degrees")
    np.testing.assert_array_equal(states, 100 * STACK[0])


@given(st.lists(st.integers(2, 30), min_size=2, max_size=25), st.floats(0.05, 0.6))
def test_validation_is_whole_trajectories_or_their_ends(lengths, share):
    states = [
        np.column_stack([100 * i + np.arange(count), np.zeros(count)]) for i, count in enumerate(lengths)
    ]
    data = dataset_from_arrays(states, tau=0.5, validation=share)
    assert pairs_of(data) == chain(*(each[:, 0] for each in states))
    trained, held = data.train.starts[:, 0], data.validation.starts[:, 0]
    assert len(trained) and len(held)
    assert not any(((trained > row) & (trained // 100 == row // 100)).any() for row in held)


def test_many_trajectories_are_held_out_whole():
    data = dataset_from_arrays(np.random.default_rng(0).normal(size=(20, 7, 2)), tau=1)
    assert [len(each.times) for each in data.validation.trajectories()] == [7] * 4


def test_pairs_that_join_up_are_not_held_out_between_their_neighbours():
    data = dataset_from_arrays(np.stack([STACK[0, :-1], STACK[0, 1:]], axis=1), tau=1)
    np.testing.assert_array_equal(data.validation.ends, STACK[0, 17:])


def test_scattered_pairs_keep_all_their_steps():
    steps = np.append(np.full(99, 0.1), 5)
    data = dataset_from_arrays(np.random.default_rng(0).normal(size=(100, 2, 3)), [[0, h] for h in steps])
    assert sorted([*data.train.steps, *data.validation.steps]) == steps.tolist()


def test_missing_and_masked_rows_are_not_paired_across():
    states = np.arange(8.0)[:, None]
    for holed in (np.where(states == 3, np.nan, states), np.ma.masked_equal(states, 3)):
        data = dataset_from_arrays(holed, tau=1, positions_only=True)
        assert pairs_of(data) == chain(range(3), range(4, 8))
        assert "1 row with missing values: row 3" in data.notes[0]


def test_on_a_steady_clock_one_lost_sample_is_a_gap():
    times = np.delete(np.arange(31.0), 12)
    assert paired(times) == chain(range(12), range(12, 30))
    assert paired(times, max_gap=2) == chain(range(30))


def test_uneven_steps_are_no_gaps_but_a_long_pause_is():
    steps = np.random.default_rng(0).uniform(0.05, 0.2, 100)
    assert paired(np.cumsum(steps)) == chain(range(100))
    steps[40] = 2
    assert paired(np.cumsum(steps)) == chain(range(40), range(40, 100))


def test_each_long_trajectory_has_its_own_usual_step():
    data = dataset_from_arrays([np.ones((500, 2)), np.ones((30, 2))], [np.arange(500), 10 * np.arange(30)])
    assert len(pairs_of(data)) == 499 + 29


def test_exact_repeats_are_dropped():
    rows = np.array([0, 1, 1, 1, 2, 3])
    assert pairs_of(dataset_from_arrays(rows, rows, positions_only=True)) == chain(range(4))


@pytest.mark.parametrize(
    ("times", "message", "remedy", "pairs"),
    [
        ([0, 1, 2, 0.5, 3, 4], "backward at row 3", "drop", [(0, 1), (1, 2), (2, 4), (4, 5)]),
        ([0, 1, 99, 2, 3, 4], "backward at row 3", "drop", [(0, 1), (1, 3), (3, 4), (4, 5)]),
        ([0, 1, 2, 2, 3, 4], "row 3 .* conflicts with row 2", "drop", [(0, 1), (1, 4), (4, 5)]),
        ([0, 1, 2, 0, 1, 2], "backward at row 3", "split", chain(range(3), range(3, 6))),
        ([3, 2, 1, 0], "backward at row 1", "sort", [(1, 0), (2, 1), (3, 2)]),
    ],
)
def test_bad_times_are_named_and_can_be_mended(times, message, remedy, pairs):
    with pytest.raises(InputError, match=f"(?s){message}.*data.bad_times={remedy}"):
        paired(times)
    assert paired(times, bad_times=remedy) == pairs


@pytest.mark.parametrize(
    ("times", "offered"),
    [(np.repeat(range(5), 3), []), (np.tile(range(5), 3), ["split"]), (np.arange(15)[::-1], ["sort"])],
)
def test_only_remedies_that_suit_the_times_are_offered(times, offered):
    with pytest.raises(InputError, match=r"data\.group") as refusal:
        paired(times)
    assert re.findall(r"bad_times=(\w+)", str(refusal.value)) == offered


def test_windows_cut_out_trajectories_and_hide_faults_outside():
    times = [0, 1, 2, 3, 4, 4, 6, 7, 8, 9]
    assert paired(times, windows=[[6, 8], [0.5, 3]]) == chain(range(1, 4), range(6, 9))


@given(st.floats(-50, 50), st.integers(0, 100), st.sampled_from([(2 * np.pi, "radians"), (360, "degrees")]))
def test_wrapped_and_unwrapped_angles_give_the_same_data(start, seed, unit):
    period, name = unit
    turns = start + np.cumsum(np.random.default_rng(seed).uniform(-0.1, 0.3, (2, 40, 1)), axis=1)
    turns -= turns[0, 0] - start  # so that simple starts, such as half a turn, are tried
    first, *others = (
        dataset_from_arrays(period * each, tau=1, angles=[0], angle_unit=name, positions_only=True)
        for each in (turns, turns % 1, (turns + 0.5) % 1 - 0.5)
    )
    assert first.angles == {0: period}
    np.testing.assert_allclose(
        (first.train.ends - first.train.starts)[:31], period * np.diff(turns[0, :32], axis=0)
    )
    for other in others:
        np.testing.assert_allclose(pairs_of(other), pairs_of(first), atol=1e-10)


def test_inputs_leave_the_state_and_columns_count_as_given():
    rows = np.arange(21.0)[:, None] * [-1, 0.1, 1, 2]
    rows[5, 0] = np.nan
    data = dataset_from_arrays(rows, tau=0.5, inputs=[0], angles=[1], vectors=[[2, 3]], period=3)
    assert (data.names, data.input_names, data.period) == (("y2", "y3", "y4"), ("y1",), 3)
    assert (list(data.angles), data.vectors) == ([0], ((1, 2),))
    numbers = data.train.starts[:, 1]
    assert numbers[3:5].tolist() == [3, 6]
    np.testing.assert_array_equal(data.train.inputs[..., 0], np.column_stack([-numbers, -numbers - 1]))
    np.testing.assert_array_equal(data.train.times, 0.5 * numbers)


def test_inputs_and_times_survive_what_is_done_to_pairs():
    data = dataset_from_arrays(np.dstack([STACK, STACK**2]), T + 7, inputs=[2, 3])
    again = Pairs.along(Scaling.radians_only(2, {}).pairs(data.train).trajectories())[16:32]
    np.testing.assert_array_equal(again.inputs[:, 1], STACK[1, 1:17] ** 2)
    np.testing.assert_allclose(again.times, T[:16] + 7)
    assert dataset_from_arrays(STACK, T).train[:3].inputs is None


def test_time_along_another_axis_is_doubted_and_can_be_stated():
    stack = np.stack([np.column_stack([np.cos(T + phase), np.sin(T + phase)]) for phase in range(3)])
    assert not dataset_from_arrays(stack, tau=0.1).warnings
    for turned, axis in (
        (stack.swapaxes(0, 1), 0),
        (stack.swapaxes(1, 2), 2),
        (list(stack.swapaxes(1, 2)), 1),
    ):
        assert f"Set time_axis={axis} " in dataset_from_arrays(turned, tau=0.1).warnings[0]
        data = dataset_from_arrays(turned, tau=0.1, time_axis=axis)
        np.testing.assert_array_equal(data.train.starts, stack[:, :16].reshape(-1, 2))


def test_degrees_are_not_silently_taken_for_radians():
    swing = 40 * np.sin(np.linspace(0, 6, 400))[:, None] * [1, 2]
    with pytest.raises(InputError, match="angle_unit=degrees"):
        dataset_from_arrays(swing[::20], tau=1, angles=[0])
    assert "taken for radians" in dataset_from_arrays(swing, tau=1, angles=[0]).warnings[0]
    for name in ("θ (deg)", "phi [°]", "angle_degrees"):
        assert dataset_from_arrays(swing, tau=1, names=[name, "rate"], angles=name).angles == {0: 360}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": None}, "either the times"),
        ({"tau": 0.1}, "either the times"),
        ({"times": None, "tau": 0}, "positive"),
        ({"times": T[:5]}, "5 times but 21 states"),
        ({"states": STACK[0].T}, "21 times but 2 states.*time_axis=1"),
        ({"states": STACK[0].T, "times": None, "tau": 1}, "transposed, set time_axis=1"),
        ({"states": STACK.swapaxes(0, 1)}, "time_axis=0"),
        ({"states": T}, "shape"),
        ({"states": []}, "shape"),
        ({"states": [STACK[0], STACK[1, :, :1]]}, "2 shapes"),
        ({"states": STACK[0] + 1j}, "real numbers"),
        ({"states": np.full((21, 2), np.nan)}, "no two successive states"),
        ({"states": STACK[0, :2], "times": T[:2]}, "one pair"),
        ({"names": ["x"]}, "each of the 2 variables"),
        ({"angles": [2]}, "data.angles"),
        ({"vectors": [[0, 1], [1]]}, "twice"),
        ({"vectors": [[0, 1]], "angles": [1]}, "both"),
        ({"windows": [[0, 1], [0.5, 2]]}, "overlap"),
        ({"windows": [[5, 6]]}, "run from 0 to 2"),
        ({"windows": [[1, 0]]}, "end after"),
        ({"validation": 1}, "below 1"),
        ({"states": STACK[0, :, :1]}, "one column y1, .* data.positions_only"),
        ({"inputs": [1]}, "one column y1"),
        ({"inputs": [0, 1]}, "no column .* for the state"),
        ({"inputs": [2]}, "data.inputs"),
        ({"inputs": [0], "angles": [0]}, "data.angles names column 0"),
        ({"period": 0}, "positive"),
        ({"positions_only": "yes"}, "True, False"),
        ({"outliers": "mend"}, "drop, keep"),
        ({"sheet": 1}, "not an option"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        dataset_from_arrays(**{"states": STACK[0], "times": T} | arguments)
