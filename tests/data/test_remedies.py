"""A setting that a refusal offers must give the right trajectories."""

import re

import numpy as np
import pytest
import yaml

import locsymp
from locsymp import InputError
from locsymp.data.files import load_dataset

pytestmark = pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")


def table(header, row, *counts):
    """A row for each of the indices, the last fastest, with x and y for a state."""
    lines = [row.format(*at, x=at[-1] + 0.5, y=-1.5 - at[0]) for at in np.ndindex(counts)]
    return "\n".join([header, *lines]) + "\n"


ONE, TWO = [(6, 2)], [(6, 2)] * 2
CASES = {  # the files, the settings so far, and the shapes that each remedy must give
    "turns": ([table("orbit,turn,R,Z", "{},{},{x},{y}", 2, 6)], {}, {"time": TWO, "tau": TWO}),
    "turns, interleaved": ([table("orbit,turn,R,Z", "{1},{0},{x},{y}", 6, 2)], {}, {"time": TWO, "tau": TWO}),
    "runs of particles": (
        [table("run,frame,particle,x,y", "{},{},{},{x},{y}", 2, 6, 2)],
        {},
        {"time": 2 * TWO, "tau": 2 * TWO},
    ),
    "bodies in runs": (
        [table("run,t,particle,x,y", "1,{},{},{x},{y}", 6, 2)],
        {"bodies": "together"},
        {"group": [(6, 4)]},
    ),
    "DeepLabCut": ([table("coords,x,y", "{},{x},{y}", 6)], {}, {"time": ONE, "tau": ONE}),
    "a temperature": ([table("T (K),x", "30{}.5,{y}", 6)], {}, {"tau": ONE}),
    "two clocks": ([table("t,time,x,y", "{0},1{0},{x},{y}", 6)], {}, {"time": ONE}),
    "columns with clocks of their own": (
        [table("t,x,y,t,z", "{0},{x},{y},1{0},2", 6)],
        {},
        {"time state": ONE},
    ),
    "time starts again": ([table("t,x,y", "{1},{x},{y}", 2, 6)], {}, {"bad_times": TWO}),
    "time runs backward": ([table("t,x,y", "-{},{x},{y}", 6)], {}, {"bad_times": ONE}),
    "a coarse clock": ([table("t,x,y", "{},{x},{y}", 2, 3)], {}, {"tau": ONE}),
    "a late header": (["1,2,3\n" + table("t,x,y", "{},{x},{y}", 6)], {}, {"header": ONE}),
    "commas": ([table("t;x;y", "1,00{0};2,50{0};3,000", 6)], {}, {"decimal": ONE}),
    "channels": ([table("t,CH1", "{},{x}", 6), table("t,CH2", "{},{y}", 6)], {}, {"bodies": ONE}),
    "channels of one name": (
        [table("t,U", "{},{x}", 6)] * 2,
        {},
        {"bodies": ONE, "positions_only": [(6, 1)] * 2},
    ),
    "atoms without times": (["".join(f"1\nT=30{i}\nAr {i} 1 2\n" for i in range(6))], {}, {"tau": [(6, 3)]}),
}


@pytest.mark.parametrize("name", CASES)
def test_each_setting_that_is_offered_works(files, name):
    texts, options, remedies = CASES[name]
    with pytest.raises(InputError) as refusal:
        load_dataset(files(*texts), **options)
    message = re.sub(r"data\.tau\b", "data.tau=1", str(refusal.value))
    offered = re.findall(r"data\.(\w+)=(\[.*?\]|\w+)", message)
    assert {key for key, _ in offered} == set(" ".join(remedies).split())
    for keys, shapes in remedies.items():
        for key, value in offered:
            if key == keys.split()[0]:
                settings = {each: dict(offered)[each] for each in keys.split()} | {key: value}
                settings = {each: yaml.safe_load(text) for each, text in settings.items()}
                found = locsymp.read(files(*texts), **options, **settings)
                assert [each.states.shape for each in found] == shapes


def test_a_transposed_table_is_not_offered_a_step(files):
    text = "".join(
        f"{name}," + ",".join(str(k * i + k - 1) for i in range(9)) + "\n"
        for k, name in ((1, "t"), (-2, "x"), (3, "y"))
    )
    with pytest.raises(InputError, match="transposed") as refusal:
        locsymp.read(files(text))
    assert "data.tau" not in str(refusal.value)
