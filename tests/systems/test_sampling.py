import numpy as np
import pytest

from locsymp import InputError
from tests.systems.support import prepare


@pytest.mark.parametrize("name", ["advection", "rigid_body", "rigid_body_whole", "charged_particle"])
def test_the_defaults_give_the_published_data(reference_data, name):
    published = np.load(reference_data / "published" / f"{name}.npz")
    _, _, data = prepare(f"system={name}")
    ours = [
        each for pairs in (data.train, data.validation) for each in (pairs.starts, pairs.ends, pairs.steps)
    ]
    for index, values in enumerate(ours):
        theirs = published[f"arr_{index}"].squeeze()
        np.testing.assert_allclose(values, theirs[: len(values)] if index == 5 else theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("name", "runs"), [("rigid_body", 1), ("rigid_body_whole", 300)])
def test_the_seed_fixes_the_noise_which_spares_only_the_papers_validation_data(name, runs):
    clean, first, again, second = (
        prepare(f"system={name}", f"data.noise={noise}", f"seed={seed}")[2]
        for noise, seed in [(0, 5), (1e-3, 0), (1e-3, 0), (1e-3, 1)]
    )
    for noise in (first.train.starts - clean.train.starts, first.train.ends - clean.train.ends):
        assert np.abs(noise).max() <= 1e-3
        assert noise.std() == pytest.approx(1e-3 / 3**0.5, rel=0.1)
    assert len(first.train.runs()) == runs
    assert np.array_equal(first.train.starts, again.train.starts)
    assert not np.array_equal(first.train.starts, second.train.starts)
    noise = first.validation.ends - clean.validation.ends
    assert noise.std() == pytest.approx(1e-3 / 3**0.5, rel=0.15)
    assert len(first.validation.runs()) == len(clean.validation.runs())
    paper = prepare(f"system={name}", "data.noise=1e-3", "recipe=paper")[2]
    assert np.array_equal(paper.train.starts, first.train.starts)
    assert np.array_equal(paper.validation.starts, clean.validation.starts)


def test_the_data_seed_draws_other_states():
    first, second = (
        prepare("system=abc_flow", "data.N=5", "data.M=5", f"data.seed={seed}")[2] for seed in (0, 7)
    )
    assert not np.isin(first.train.starts, [second.train.starts, first.validation.starts]).any()


@pytest.mark.parametrize("sampling", ["trajectory", "scattered"])
def test_each_pair_spans_its_own_step(sampling):
    """With A = B = 0 the ABC flow moves at the constant velocity (cos y, 0, sin y)."""
    parameters = ["system.parameters.A=0", "system.parameters.B=0"]
    _, _, data = prepare("system=abc_flow", *parameters, "data.tau=[0.05,0.2]", f"data.sampling={sampling}")
    pairs, y = data.train, data.train.starts[:, 1]
    velocity = np.column_stack([np.cos(y), 0 * y, np.sin(y)])
    np.testing.assert_allclose(pairs.ends, pairs.starts + pairs.steps[:, None] * velocity, atol=1e-12)
    assert 0.05 <= pairs.steps.min() < 0.055
    assert 0.195 < pairs.steps.max() <= 0.2


@pytest.mark.parametrize("sampling", ["trajectory", "scattered"])
@pytest.mark.parametrize("order", ["[1,2,3,0]", "[y2,p1,p2,y1]"])
def test_another_order_only_moves_the_columns(order, sampling):
    common = [
        "system=charged_particle",
        "data.N=9",
        "data.M=2",
        "data.noise=0.01",
        f"data.sampling={sampling}",
    ]
    common += ["data.vectors=[[y1,y2],[2,3]]", "data.angles=[y1]"]
    _, system, data = prepare(*common)
    _, reordered, moved = prepare(*common, f"data.order={order}")
    assert (moved.names, moved.vectors, list(moved.angles)) == (
        ("y2", "p1", "p2", "y1"),
        ((3, 0), (1, 2)),
        [3],
    )
    assert np.array_equal(moved.train.ends, data.train.ends[:, [1, 2, 3, 0]])
    assert np.array_equal(
        reordered.invariant("energy", moved.train.ends), system.invariant("energy", data.train.ends)
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("data.tau=0", "data.tau must be a positive"),
        ("data.tau=[0.2,0.1]", "data.tau must be a step or a range"),
        ("data.N=0", "data.N must be a whole"),
        ("data.N=1e9", "data.N and data.M may add up"),
        ("data.noise=-1", "data.noise must be zero or"),
        ("data.order=[0,1]", "each of the 3 variables once"),
        ("data.order=[0,1,1]", "data.order must list different"),
        ("data.vectors=[[y1,y2],[y2,y3]]", "data.vectors must list different"),
        ("data.sampling=scatter", "Did you mean scattered"),
        ("data.sampling=scattered data.region=[[0,1]]", r"a \[low, high\] for each of the 3"),
        ("data.start=[1,a,2]", "data.start must hold finite numbers"),
        ("data.start=[1,2]", "system.field=.* failed with ValueError"),
        ("evaluation.starts=[[1,2]]", "states of 3 numbers"),
        ("evaluation.time=1e12", "too long to evaluate"),
        ("evaluation.steps=0", "evaluation.steps must be"),
        ("+data.nosie=1", "Did you mean noise"),
        ("+system.parameters.inertai=1", "takes system.parameters.inertai"),
        ("system=pendulum system.geometry=sphere", "needs 3 variables"),
        ("system=advection system.parameters.n=2.5", "data.start=.* failed"),
        ("system=charged_particle data.start=[0,0,1,1]", "must return 4 finite numbers"),
        ("system=ode", "system.field must name a function"),
    ],
)
def test_bad_settings_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        prepare(*overrides.split())
