from collections import Counter
from itertools import product

import pytest
from hydra import compose, initialize_config_dir
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from locsymp.defaults import CONF
from locsymp.runs.compose import Composer
from locsymp.runs.execute import Run
from locsymp.runs.folder import RunFolder
from locsymp.runs.grid import expand
from locsymp.runs.job import Job

COMPOSER = Composer()
TEN_STEPS = [0.01, 0.02, 0.05, 0.08, 0.1, 0.2, 0.4, 0.5, 0.8, 1]
NOISES = [0, 1e-5, 1e-4, 1e-3, 1e-2]


def configs(*overrides):
    return [point.config for point in expand(COMPOSER, overrides, multirun=True).points]


def size(config):
    """The network, its depth (K, or l for VPNN) and its width, as recipe=paper reads them."""
    model, paper = config["model"], config["system"]["paper"]
    if model["name"] == "regression":
        return ("regression",)
    depth = model["l"] if model["name"] == "vpnn" else model["K"] or paper["K"][model["name"]]
    return model["name"], depth, model["m"] or paper["m"]


def with_data(*keys):
    return lambda config: (*size(config), *(config["data"][key] for key in keys))


# From the paper's section "Numerical results": system, epochs, seeds and the grid.
STUDIES = {
    "advection": ("advection", 2e4, 10, size, [("locsymp", 2, 35), ("symlocsymp", 1, 35), ("regression",)]),
    "orbit": (
        "rigid_body",
        2e5,
        100,
        size,
        product(["locsymp", "symlocsymp", "vpnn"], [1, 2, 3], [16, 32, 64]),
    ),
    "noise": (
        *("rigid_body", 2e5, 100, with_data("noise")),
        [(*net, 16, noise) for net in [("locsymp", 2), ("symlocsymp", 1), ("vpnn", 1)] for noise in NOISES],
    ),
    "sphere": (
        *("rigid_body_whole", 1e6, 10, size),
        [
            *product(["locsymp"], [2, 3, 4], [16, 32, 64, 128]),
            *product(["symlocsymp"], [1, 2, 3], [16, 32, 64, 128]),
        ],
    ),
    "tau_orbit": (
        *("rigid_body", 2e5, 100, with_data("tau", "N", "M")),
        [("symlocsymp", 1, 16, tau, 120, 40) for tau in TEN_STEPS],
    ),
    "tau_sphere": (
        *("rigid_body_whole", 1e6, 10, with_data("tau", "N", "M")),
        [("symlocsymp", 1, 32, tau, 300, 100) for tau in TEN_STEPS],
    ),
    "tau_interval": (
        *("rigid_body", 2e5, 100, with_data("tau", "N", "M")),
        [
            ("symlocsymp", 1, 16, *data)
            for data in [(0.01, 1200, 400), (0.05, 240, 80), (0.1, 120, 40), (0.5, 24, 8), (1, 12, 4)]
        ],
    ),
    "particle": ("charged_particle", 1e6, 20, size, product(["symlocsymp"], [1, 2, 3], [32, 64, 128])),
    "particle_order": ("charged_particle", 1e6, 20, size, [("symlocsymp", 2, 64)] * 8),
}


def test_every_experiment_is_listed():
    assert {path.stem for path in (CONF / "experiment").iterdir()} == set(STUDIES)


@pytest.mark.parametrize("name", STUDIES)
def test_experiment_is_the_papers(name):
    system, epochs, seeds, describe, grid = STUDIES[name]
    found = configs(f"experiment={name}", "seed=7")
    assert Counter(map(describe, found)) == Counter(grid)
    assert {(c["system"]["name"], c["recipe"]["epochs"], c["seed"]) for c in found} == {(system, epochs, 7)}
    assert COMPOSER.compose([f"experiment={name}"]).hydra.sweeper.params["seed"] == f"range({seeds})"


@pytest.mark.parametrize("name", STUDIES)
def test_experiment_is_accepted_by_the_auto_recipe(name, tmp_path):
    found = configs(f"experiment={name}", "recipe=auto", "seed=0")
    runs = [Run(Job(config, None), RunFolder(tmp_path)) for config in found]
    assert [len(run.data.train) for run in runs] == [config["data"]["N"] for config in found]


def test_experiment_needs_no_flag_and_takes_either_recipe():
    grid = expand(COMPOSER, ["+experiment=advection", "recipe=auto"])
    assert grid.is_sweep
    runs = Counter((point.config["model"]["name"], point.config["recipe"]["name"]) for point in grid.points)
    assert runs == {("locsymp", "auto"): 10, ("symlocsymp", "auto"): 10, ("regression", "auto"): 1}


def test_orders_have_different_neighbours():
    orders = [config["data"]["order"] for config in configs("experiment=particle_order", "seed=0")]
    assert len({min(tuple(order), tuple(reversed(order))) for order in orders}) == 8


def test_a_key_applies_to_the_models_that_have_it():
    found = configs("experiment=orbit", "model.K=2", "model.l=1,3", "model.m=16", "seed=0")
    assert list(map(size, found)) == [
        ("locsymp", 2, 16),
        ("symlocsymp", 2, 16),
        ("vpnn", 1, 16),
        ("vpnn", 3, 16),
    ]


@settings(max_examples=4)
@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=2, unique=True), st.sampled_from(["locsymp", "oblique"])
)
def test_settings_are_those_that_hydra_composes(sizes, model):
    common = [f"model={model}", "system=advection", "recipe=paper"]
    found = configs(*common, f"system.parameters.n={','.join(map(str, sizes))}")
    with initialize_config_dir(str(CONF), version_base="1.3"):
        expected = compose("config", [*common, f"system.parameters.n={sizes[-1]}"])
    assert len(found) == len(sizes)
    assert found[-1] == OmegaConf.to_container(expected, resolve=True)
