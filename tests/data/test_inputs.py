"""Inputs that are given as values, and not as columns of the states."""

import numpy as np
import pandas as pd
import pytest

from locsymp import InputError
from locsymp.data.arrays import dataset_from_arrays

T = np.arange(12.0)
STACK = np.stack([np.column_stack([T + 100 * k, -T]) for k in range(3)])
U = 2 * STACK[..., 0]
FRAME = pd.DataFrame({"t": T, "x": T, "y": -T})


@pytest.mark.parametrize(
    ("states", "times", "inputs", "names"),
    [
        (STACK[0], T, U[0], ("u1",)),
        (STACK[0], T, U[0].astype(int).tolist(), ("u1",)),
        (STACK[0], T, np.column_stack([U[0], T]).tolist(), ("u1", "u2")),
        (STACK[0], T, {"force": U[0]}, ("force",)),
        (STACK, T, U, ("u1",)),
        (STACK, T, U[..., None], ("u1",)),
        ([STACK[0], STACK[1, :7]], [T, T[:7]], [U[0], U[1, :7]], ("u1",)),
        (FRAME, None, pd.Series(U[0], name="force"), ("force",)),
        ([FRAME, FRAME], None, U[0], ("u1",)),
    ],
    ids=range(9),
)
def test_values_go_with_their_rows(states, times, inputs, names):
    data = dataset_from_arrays(states, times, inputs=inputs)
    assert (data.n, data.input_names) == (2, names)
    for piece in data.train.trajectories():
        np.testing.assert_array_equal(piece.inputs[:, 0], 2 * piece.states[:, 0])


@pytest.mark.parametrize("inputs", [U[0, :5], U[:2], [0.5], np.ones((12, 2, 2))], ids=range(4))
def test_values_of_another_shape_are_refused(inputs):
    with pytest.raises(InputError, match=r"\(T,\) or \(T, k\) for each trajectory, where T is 12, 12, 12"):
        dataset_from_arrays(STACK, T, inputs=inputs)


@pytest.mark.parametrize(("states", "times"), [(STACK[0], T), (FRAME, None), (FRAME, "t")])
def test_the_time_is_no_input_and_the_remedies_work(states, times):
    with pytest.raises(InputError, match=r"time is no input.*data\.period.*inputs=ARRAY"):
        dataset_from_arrays(states, times, inputs=["t"])
    assert dataset_from_arrays(states, times, period=3).period == 3
    assert dataset_from_arrays(states, times, inputs=np.sin(T)).input_names == ("u1",)
