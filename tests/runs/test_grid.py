import re
from collections import Counter
from itertools import product

import pytest
import yaml
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from locsymp.defaults import CONF
from locsymp.runs.config.compose import Composer, plain, without_hydra
from locsymp.runs.config.grid import expand
from locsymp.runs.config.search_path import config_loader
from locsymp.runs.execute import Run
from locsymp.runs.folder import RunFolder
from locsymp.runs.job import Job

COMPOSER = Composer(config_loader(), "config")
TEN_STEPS = [0.01, 0.02, 0.05, 0.08, 0.1, 0.2, 0.4, 0.5, 0.8, 1]
NOISES = [0, 1e-5, 1e-4, 1e-3, 1e-2]


def configs(*overrides):
    return [plain(without_hydra(COMPOSER.compose(job))) for job in expand(COMPOSER, overrides)]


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
    assert {path.stem for path in (CONF / "experiment").iterdir()} == {*STUDIES, "optuna"}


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


def test_experiment_needs_no_flag_and_lists_its_jobs_after_the_config(locsymp):
    text = locsymp("train", "+experiment=advection", "recipe=auto", "--cfg", "job").text
    assert yaml.safe_load(text)["system"]["name"] == "advection"
    runs = Counter(re.findall(r"^# model=(\w+) experiment=advection recipe=auto seed=", text, re.MULTILINE))
    assert runs == {"locsymp": 10, "symlocsymp": 10, "regression": 1}


def test_sweep_lists_its_jobs(locsymp):
    text = locsymp("train", "model=locsymp,vpnn", "-m", "model.K=1,2", "model.L=4", "--cfg", "job").text
    assert text.splitlines() == ["model=locsymp model.K=1", "model=locsymp model.K=2", "model=vpnn model.L=4"]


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


def test_each_config_is_the_one_that_hydra_composes():
    naming = ["hydra.job.config.override_dirname.exclude_keys=[seed]"]
    naming += ["hydra.job.config.override_dirname.kv_sep=-"]
    composer = Composer(config_loader(), "config", naming)
    axes = ["data.order=[1,0,2],[2,1],null", "+a={x:1},{y:2}", "+b=1,${seed}", "seed=3", "~data.noise"]
    jobs = expand(composer, axes) + expand(composer, ["model=vpnn", "model.L=2,4"])
    with initialize_config_dir(str(CONF), "train", version_base="1.3"):
        for number, job in enumerate(jobs):
            found = composer.compose(job)
            if number in (4, 11, 12):
                expected = compose("config", [*naming, *job], return_hydra_config=True)
                assert OmegaConf.to_container(found) == OmegaConf.to_container(expected)
