import json
import os
import shutil
import signal
from itertools import count
from pathlib import Path

import pytest
import torch

from locsymp import InputError
from locsymp.errors import Interrupted
from locsymp.search.methods import METHODS
from locsymp.training import checkpoints
from locsymp.training.train import train
from tests.networks.support import flat
from tests.systems.support import prepare

STORED = Path(__file__).parent / "stored"
RUNS = {
    "paper": "recipe=paper model.m=4 recipe.epochs=300",
    "auto": "model=symlocsymp model.m=4 data.noise=1e-3 recipe.fit.iterations=105 recipe.restarts=0 "
    "recipe.smooth.iterations=3 recipe.tether.horizons=[16,32] recipe.tether.iterations=2",
    "search": "system=pendulum data.noise=1e-3 model=generating data.N=80 data.M=20 "
    "model.friction=true model.density=true",
    "standard": "recipe=standard model=custom model._target_=tests.training.own.Net +model.dropout=0.1 "
    "recipe.batch_size=50 trainer.max_epochs=16 recipe.scheduler._target_=torch.optim.lr_scheduler.StepLR "
    "+recipe.scheduler.step_size=7",
}


def run(recipe, folder=None, stop_after=None):
    config, _, data = prepare(*RUNS[recipe].split())
    blocks = count(1)
    return train(
        config, data, folder, None, lambda *_: next(blocks) == stop_after and os.kill(os.getpid(), 15)
    )


@pytest.mark.parametrize("recipe", RUNS)
def test_a_run_that_is_stopped_again_and_again_ends_as_an_unbroken_one(recipe, tmp_path):
    resumed, stops = None, []
    while not resumed:
        try:
            resumed = run(recipe, tmp_path, stop_after=3)
        except Interrupted as stop:
            stops.append(stop.signal_number)
    unbroken = run(recipe)
    assert stops[:4] == [signal.SIGTERM] * 4
    assert (flat(resumed.model) == flat(unbroken.model)).all()
    assert (resumed.history["val_loss"] == unbroken.history["val_loss"]).all()


@pytest.mark.parametrize(
    ("version", "recipe"), [(1, "paper"), (1, "auto"), (2, "paper"), (2, "standard"), (3, "auto")]
)
def test_stored_checkpoints_still_resume(version, recipe, tmp_path):
    folder = STORED / f"format_{version}"
    shutil.copy(folder / f"{recipe}.ckpt", tmp_path / "checkpoint.ckpt")
    expected, result = json.loads((folder / "ends.json").read_text())[recipe], run(recipe, tmp_path)
    assert result.history["train_loss"][0] == expected["first_loss"]
    assert result.summary["train_loss"] == pytest.approx(expected["train_loss"], rel=0.3)
    assert result.summary["train_seconds"] > 1000  # the stored clock, which a fresh start would lose


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_search_gives_its_law_without_searching_again(version, tmp_path, monkeypatch):
    shutil.copy(STORED / f"format_{version}" / "law.ckpt", tmp_path / "checkpoint.ckpt")
    monkeypatch.setitem(METHODS, "law", None)
    config, _, data = prepare("system=pendulum", "data.N=60", "data.M=20", "model=law")
    result = train(config, data, tmp_path)
    assert result.summary["val_loss"] < 1e-18 and "sin" in str(result.model.equations())


def test_a_checkpoint_from_the_tether_stage_resumes_on_the_other_back_end(tmp_path):
    def stages():
        state = checkpoints.read_checkpoint(tmp_path / "checkpoint.ckpt")["locsymp"]["state"]
        return [each["stage"] for each in state["search"]["journal"].values() if each["is_over"]]

    def stop_in_the_tether(*_):
        if (tmp_path / "checkpoint.ckpt").exists() and "smooth" in stages():
            os.kill(os.getpid(), 15)

    brief = "model.K=1", "recipe.fit.iterations=1", "recipe.smooth.memory=[5]", "recipe.smooth.iterations=1"
    config, _, data = prepare(*RUNS["auto"].split(), *brief, "trainer.checkpoint_seconds=0")
    with pytest.raises(Interrupted):
        train(config, data, tmp_path, None, stop_in_the_tether)
    before = len(stages())
    assert train(config | {"backend": "torch"}, data, tmp_path).summary["backend"] == "torch"
    assert set(stages()[before:]) == {"tether"}


def test_damaged_and_newer_checkpoints_are_refused(tmp_path, monkeypatch):
    content = (STORED / "format_1" / "paper.ckpt").read_bytes()
    (tmp_path / "checkpoint.ckpt").write_bytes(content[:-50])
    with pytest.raises(InputError, match="damaged"):
        run("paper", tmp_path)
    (tmp_path / "checkpoint.ckpt").write_bytes(content)
    monkeypatch.setattr(checkpoints, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="Upgrade"):
        run("paper", tmp_path)


def test_a_finished_checkpoint_of_version_1_gives_its_best_network(tmp_path):
    checkpoint = torch.load(STORED / "format_1" / "auto.ckpt")
    state = checkpoint["locsymp"]["state"]
    state |= {"done": True, "best": {key: state[key] for key in ("theta", "epoch", "history", "least_drift")}}
    state["best"] |= {
        "number": 1,
        "stage": "fit",
        "theta": torch.linspace(-0.1, 0.1, 128, dtype=torch.float64),
    }
    torch.save(checkpoint, tmp_path / "checkpoint.ckpt")
    assert (flat(run("auto", tmp_path).model) == state["best"]["theta"].numpy()).all()
