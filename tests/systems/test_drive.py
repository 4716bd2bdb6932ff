"""Inputs, forcing, hidden velocities, maps and sections, on equations with closed forms."""

import numpy as np
import pytest

from locsymp import InputError
from locsymp.runs.job import fingerprint
from locsymp.systems import build_system, sample
from tests.systems.support import prepare

SOURCE = """
import numpy as np
fall = lambda y, g: [y[1], -g + 0 * y[0]]
height = lambda y, g: y[0] + y[1] ** 2 / (2 * g)
pushed = lambda y, u: [y[1], u + 0 * y[0]]
ramp = lambda t: 2 * t
shaken = lambda y, t: [y[1], np.cos(np.pi * t) + 0 * y[0]]
spring = lambda y: [y[1], -y[0]]
heavy = lambda y: [y[1] / 2, -y[0]]
twist = lambda y, a=1: [(y[0] + a * y[1]) % (2 * np.pi), y[1]]
shrink = lambda y: [y[1], y[0] / 2]
double = lambda y: [y[0] ** 2 + 2, y[1]]
"""
ORBITS = "data.orbits=3 data.N=11 data.M=6 data.region=[[0,1],[1,2]]"


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return lambda words: prepare("system=ode", *words.split(), folders=[tmp_path])


@pytest.mark.parametrize("more", ["", "system.vectorized=true", "data.sampling=scattered"])
def test_each_trajectory_draws_its_parameter(own, more):
    _, _, data = own(f"system.field=mine.fall data.inputs={{g:[2,3]}} data.tau=[0.1,0.2] {ORBITS} {more}")
    for pairs in data.train, data.validation:
        g = pairs.inputs[:, 0, 0]
        np.testing.assert_allclose(pairs.ends[:, 1] - pairs.starts[:, 1], -g * pairs.steps)
        assert len(set(g)) == len(pairs.runs()) and 2 <= g.min() < g.max() <= 3
    assert data.input_names == ("g",) and not np.isin(data.validation.inputs, data.train.inputs).any()


def test_noisy_orbits_share_the_pairs_and_still_chain(own):
    _, _, data = own(f"system.field=mine.spring data.noise=0.01 {ORBITS}")
    lengths = [[run.stop - run.start for run in each.runs()] for each in (data.train, data.validation)]
    assert lengths == [[4, 4, 3], [4, 2]]


@pytest.mark.parametrize("sampling", ["data.start=[0,1]", ORBITS, f"{ORBITS} data.sampling=scattered"])
@pytest.mark.parametrize(
    ("words", "integral"),
    [
        ("system.field=mine.pushed data.inputs={u:mine.ramp}", np.square),
        ("system.field=mine.shaken data.period=2", lambda t: np.sin(np.pi * t) / np.pi),
    ],
)
def test_controls_and_forcing_act_at_the_pairs_times(own, sampling, words, integral):
    _, _, data = own(f"{words} {sampling} data.order=[1,0]")
    for pairs in data.train, data.validation:
        first, last = pairs.times, pairs.times + pairs.steps
        change = (pairs.ends - pairs.starts)[:, 0]
        np.testing.assert_allclose(change, integral(last) - integral(first), atol=1e-11)
        assert (np.diff(first) > 0.09).all()
        if data.period is None:
            np.testing.assert_allclose(pairs.inputs[..., 0], 2 * np.column_stack([first, last]))


def test_positions_only_hides_the_velocities(own):
    _, _, data = own("system.field=mine.spring data.start=[1,0] data.positions_only=true")
    assert (data.names, data.positions_only) == (("y1",), True)
    np.testing.assert_allclose(data.train.starts, np.cos(0.1 * np.arange(120))[:, None], atol=1e-12)


def test_a_map_that_wraps_its_angle_gives_unbroken_orbits(own):
    _, _, data = own(f"system.map=mine.twist data.tau=1 data.angles=[y1] data.inputs={{a:[1,1.5]}} {ORBITS}")
    pairs = data.train
    np.testing.assert_allclose((pairs.ends - pairs.starts)[:, 0], pairs.inputs[:, 0, 0] * pairs.starts[:, 1])
    assert (len(pairs.runs()), data.warnings) == (3, ())


def test_a_map_that_changes_volume_is_told_so(own):
    [warning] = own(f"system.map=mine.shrink data.tau=1 {ORBITS}")[2].warnings
    assert "determinant at the training states lies between -0.5 and -0.5" in warning


@pytest.mark.parametrize("sampling", ["orbits", "scattered"])
def test_a_turn_of_unperturbed_field_lines_advances_by_one_over_q(sampling):
    words = f"system=field_lines system.parameters.epsilon=0 data.N=60 data.M=2 data.sampling={sampling}"
    _, _, data = prepare(*words.split())
    advance, psi = (data.train.ends - data.train.starts)[:, 0], data.train.starts[:, 1]
    np.testing.assert_allclose(np.exp(1j * advance), np.exp(2j * np.pi / (1.1 + 2 * psi)), atol=1e-12)
    assert (data.period, set(data.train.steps)) == (None, {1})


def test_the_fingerprint_follows_a_control_and_not_the_noise(own, tmp_path):
    (tmp_path / "hand.py").write_text("push = lambda t: t")
    words = "system.field=mine.pushed data.inputs={u:hand.push} data.start=[0,1]"
    before, noisy = (fingerprint(own(f"{words} data.noise={size}")[0], [tmp_path]) for size in (0, 0.1))
    (tmp_path / "hand.py").write_text("push = lambda t: -t")
    assert before == noisy != fingerprint(own(words)[0], [tmp_path])


def test_a_config_may_lack_the_optional_keys():
    config, _, data = prepare("system=pendulum")
    for group, keys in {"system": "map section", "data": "orbits inputs period positions_only"}.items():
        for key in keys.split():
            del config[group][key]
    assert np.array_equal(sample(build_system(config), config).train.ends, data.train.ends)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("system.field=mine.fall data.inputs=[g]", "gives each input a range or a function"),
        ("system.field=mine.fall data.inputs={g:[3,2]}", "data.inputs.g must be a range"),
        ("system.field=mine.fall data.inputs={g:[2,3]}", "One trajectory would have one value"),
        ("system.field=mine.spring data.inputs={u:mine.ramp}", "has no argument u"),
        ("system.field=mine.pushed data.inputs={u:mine.spring}", r"data.inputs.u=.* called as f\(t\)"),
        ("system.field=mine.pushed data.inputs={y1:mine.ramp}", "has the name of a variable"),
        ("system.field=mine.shaken", "gets the time t only with data.period"),
        ("system.field=mine.shaken data.period=3", "does not repeat after data.period=3"),
        ("system.field=mine.spring system.section=2 data.tau=1", "no argument t, which system.section"),
        ("system.field=mine.heavy data.positions_only=true", "positions and then their rates"),
        (
            "system.field=mine.spring data.positions_only=true data.sampling=scattered",
            "tell no velocities",
        ),
        ("system.field=mine.spring data.sampling=orbits", "Set data.orbits"),
        ("system.field=mine.spring data.orbits=2", "data.region must give"),
        ("system.field=mine.spring system.map=mine.twist", "takes the place of system.field"),
        ("system.map=mine.twist", "Set data.tau=1"),
        ("system.map=mine.double data.tau=1", "cannot be followed beyond t = 8"),
    ],
)
def test_bad_settings_are_refused(own, words, message):
    with pytest.raises(InputError, match=message):
        own(f"data.start=[1,0] {words}")
