"""What the releases pickled, and the modules that they had, are still there. Each wrote its own samples."""

import copy
import gzip
import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import joblib
import numpy as np
import pytest
import torch
from hydra.utils import get_object
from omegaconf import OmegaConf

import locsymp
from locsymp.moved import MOVED
from locsymp.runs.config.compose import plain
from locsymp.runs.job import Job
from locsymp.training.train import check
from tests.systems.support import configure, prepare

pytestmark = pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")
RELEASES = sorted((Path(__file__).parent / "stored").iterdir())


def assert_answers(model, folder, name):
    case = json.loads((folder / "answers.json").read_text())[name]
    np.testing.assert_allclose(
        model(np.array(case["y"]), case["h"], **case["drive"]), case["next"], atol=1e-13
    )


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_pickled_models_predict_and_are_copied_and_saved(folder, tmp_path):
    for name, model in pickle.loads(gzip.decompress((folder / "models.pkl.gz").read_bytes())).items():
        (model.model() if name == "module" else model).save(tmp_path / "model")
        for each in (
            model,
            copy.deepcopy(model),
            pickle.loads(pickle.dumps(model)),
            locsymp.load(tmp_path / "model"),
        ):
            assert_answers(each, folder, name)


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_what_torch_and_joblib_saved_is_a_whole_model_of_today(folder, tmp_path):
    for model in torch.load(folder / "model.pt", weights_only=False), joblib.load(folder / "model.joblib"):
        assert_answers(model, folder, "model")
        model.save(tmp_path / "model")
        loaded = locsymp.load(tmp_path / "model")
        assert all(hasattr(model, name) for name in vars(loaded))
        assert model.equations() == loaded.equations()
        np.testing.assert_allclose(model.at([1, 0], [0.35]), loaded.at([1, 0], [0.35]))


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize(("name", "words"), [("default", ()), ("file", ("system=file", "data.path=a.csv"))])
def test_a_saved_config_is_accepted_and_names_the_same_run(folder, name, words):
    saved = plain(OmegaConf.load(folder / f"{name}.yaml"))
    assert Job(saved, None).identity() == Job(configure(*words), None).identity()
    check(saved, prepare()[2])


def test_every_old_name_leads_to_its_module():
    for (old, new), names in MOVED.items():
        for name in names.split():
            before, now = (import_module(f"locsymp.{home}.{name}".replace("..", ".")) for home in (old, new))
            own = [key for key, x in vars(now).items() if getattr(x, "__module__", "") == now.__name__]
            assert all(getattr(before, key) is getattr(now, key) for key in own)
            assert not Path(locsymp.__file__).parent.joinpath(*old.split("."), f"{name}.py").exists()


@pytest.mark.parametrize(
    "path", ["runs.board.Board", "runs.hooks.Hooks", "networks.model.Model", "cli.main.main"]
)
def test_paths_that_saved_configs_and_programs_name(path):
    assert get_object(f"locsymp.{path}").__name__ == path.rpartition(".")[2]


def test_old_names_need_no_import_hook_and_import_nothing_ahead():
    script = """
import inspect, sys
hooks = list(sys.meta_path)
import locsymp.networks.model, locsymp.kernels.formulas.plan
inspect.stack()
assert sys.meta_path == hooks and not {"locsymp.models", "locsymp.formulas"} & sys.modules.keys()
assert locsymp.kernels.formulas.plan.Plan.__module__ == "locsymp.formulas.plan"
"""
    subprocess.run([sys.executable, "-c", script], check=True)
