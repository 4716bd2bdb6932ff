import numpy as np
import pytest

from locsymp import InputError, load
from locsymp.data.arrays import dataset_from_arrays
from locsymp.formulas.formula import STEP, variable, weight
from locsymp.formulas.plan import Piece, Plan, composed
from locsymp.models.composition import Law
from locsymp.models.drive import Drive
from locsymp.models.model import Model

TIMES = 100 + np.arange(51) / 10


def recorded(**options):
    jumpy = np.random.default_rng(0).normal(size=len(TIMES))
    columns = np.column_stack([np.sin(TIMES), np.cos(TIMES), np.sin(TIMES / 2), jumpy])
    return dataset_from_arrays(columns, TIMES, names=list("xvab"), inputs=["a", "b"], **options)


def holds(drive):
    return [each.is_held for each in drive.inputs]


@pytest.mark.parametrize(
    ("hold", "expected"),
    [
        (None, [False, True]),
        (True, [True, True]),
        (False, [False, False]),
        (["a"], [True, False]),
        (2, [True, False]),
    ],
)
def test_the_user_says_which_inputs_are_held(hold, expected):
    assert holds(Drive.of(recorded(hold=hold))) == expected


def test_only_an_input_can_be_held():
    with pytest.raises(InputError, match="no input"):
        recorded(hold=["x"])


def test_other_holds_change_nothing_else():
    assert Drive.of(recorded()).holding([True, False]) == Drive.of(recorded(hold=["a"]))


def test_the_time_is_a_column_that_moves_on():
    drive = Drive.of(recorded(), with_time=True)
    name, offset, scale = drive.variables("s")[-1]
    assert (name, offset, scale, drive.size) == ("s", 102, 2, 3)
    columns = drive.columns(np.zeros((3, 2)), np.array([7.0, 8, 10]), time_scale=4)
    np.testing.assert_allclose(drive.later(columns, np.array([0.25]))[:, -1] * scale + offset, [8, 9])
    np.testing.assert_allclose(drive.held(columns, np.array([0.5]))[0, :, 2] * scale + offset, [9, 10])
    assert Drive.of(recorded(period=3), with_time=True) == Drive.of(recorded(period=3))


def test_a_law_that_names_the_time_is_followed_printed_and_saved(tmp_path):
    drive = Drive(time=(5.0, 2.0))
    rates = weight(0) * variable(1), weight(0) * (variable(2) * 2 + 5 - variable(0))
    pieces = Piece((0,), (STEP * rates[0],)), *drive.clock(2), Piece((1,), (STEP * rates[1],))
    network = Law(2, Plan(pieces, composed([True] * 3, 8), rates=rates), drives=1)
    network.theta.data[:] = 1
    Model(network, tau=0.1, names="xv", drive=drive).save(tmp_path / "model")
    model, t = load(tmp_path / "model"), 3 + np.arange(21) / 10
    exact = np.column_stack([t + np.sin(t), 1 + np.cos(t)])  # of x'' = t - x
    np.testing.assert_allclose(model.rollout(exact[0], 20, start_time=3), exact, atol=1e-10)
    assert float(model.equations()["v"].subs({"t": 7, "x": 3})) == pytest.approx(4)
