import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data

from locsymp import load
from locsymp.runs.folder import locked


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text(), parse_constant=pytest.fail)


def write_circle(path, radius=1):
    times = 0.1 * np.arange(60)
    np.savetxt(path, np.c_[times, radius * np.cos(times), np.sin(times)], header="t x y")


def test_run_writes_its_folder_and_ends_with_its_results(locsymp, here, tiny):
    outcome = locsymp("train", *tiny, "report=null")
    (folder,) = (here / "outputs").iterdir()
    assert outcome.code == 0
    assert f"Run folder: outputs/{folder.name}" in outcome.text
    assert "compiled, float32" in outcome.text
    assert len(outcome.text.splitlines()) < 20
    assert (folder / "checkpoint.ckpt").exists()
    assert "data:image/png" in (folder / "report.html").read_text()
    assert load(folder / "model.safetensors").n == 3

    results, events = metrics(folder), EventAccumulator(str(folder)).Reload()
    assert results["train_seconds"] > 0
    assert events.Scalars("result/val_loss")[0].value == pytest.approx(results["val_loss"], rel=1e-6)
    assert events.Scalars("loss/train")[-1].step == 50
    assert (
        events.Images("figures/errors")[0].encoded_image_string
        == (folder / "figures/errors.png").read_bytes()
    )
    (content,) = events.PluginTagToContent("hparams").values()
    row = parse_session_start_info_plugin_data(content).hparams
    assert (row["model.name"].string_value, row["model.m"].number_value) == ("symlocsymp", 16)


@pytest.mark.parametrize("words", [["--help"], ["train", "--help"], ["train", "--cfg", "job"]])
def test_help_imports_no_torch(words):
    command = [sys.executable, "-X", "importtime", "-m", "locsymp.cli.main", *words]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "locsymp.errors" in imported
    assert not {"torch", "lightning", "numba"} & set(imported)


def test_finished_run_is_kept(locsymp, here, tiny):
    command = ["train", *tiny, "hydra.run.dir=run"]
    locsymp(*command)
    before = contents(here / "run")

    again = locsymp(*command, "trainer.threads=1", "recipe.epochs=5e1")
    assert (again.code, "already finished" in again.text) == (0, True)
    changed = locsymp(*command, "seed=1")
    assert (changed.code, "seed is 0 there and 1 here" in changed.text) == (2, True)
    assert locsymp(*command, "model.K=0").code == 2
    assert "holds a single run" in locsymp(*command, "-m").text
    assert contents(here / "run") == before

    assert locsymp(*command, "report=true").code == 0
    assert (here / "run/report.html").exists()
    assert contents(here / "run").items() >= before.items()


def test_changed_data_file_is_noticed(locsymp, here):
    command = [
        "train",
        "system=file",
        "data.path=circle.txt",
        "model=regression",
        "report=false",
        "hydra.run.dir=.",
    ]
    write_circle(here / "circle.txt")
    assert locsymp(*command).code == 0
    write_circle(here / "circle.txt")
    assert "already finished" in locsymp(*command).text
    write_circle(here / "circle.txt", radius=2)
    assert "data files or the system's functions have changed" in locsymp(*command).text


def test_changed_equations_are_noticed(locsymp, here, tiny, own_system):
    command = ["train", *tiny, *own_system, "hydra.run.dir=run"]
    assert locsymp(*command).code == 0
    (here / "spring.py").write_text((here / "spring.py").read_text().replace("-y[0]", "-2 * y[0]"))
    assert "functions have changed" in locsymp(*command).text


def test_folder_that_is_not_free_is_refused(locsymp, here, tiny):
    with locked(here / "busy"):
        assert "Another process is writing" in locsymp("train", *tiny, "hydra.run.dir=busy").text
    (here / "report.html").write_text("mine")
    assert "already holds report.html" in locsymp("train", *tiny, "hydra.run.dir=.").text
    assert "Cannot write to" in locsymp("train", *tiny, "hydra.run.dir=report.html/run").text
    assert contents(here) == {here / "report.html": b"mine"}


def test_nan_loss_keeps_the_last_good_weights(locsymp, here, tiny):
    diverging = ["model.activation=linear", "recipe.learning_rate=1e12", "hydra.run.dir=run"]
    for _ in range(2):
        outcome = locsymp("train", *tiny, *diverging)
        assert outcome.code == 1
        assert "last good weights are in run/model.safetensors" in outcome.text
    assert all(weights.isfinite().all() for weights in load(here / "run/model.safetensors").parameters())
    assert not (here / "run/metrics.json").exists()


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_stopped_run_resumes_to_the_same_result(locsymp, apart, here, tiny, own_system, name, code):
    command = ["train", *tiny, *own_system]
    locsymp(*command, "hydra.run.dir=unbroken")
    folder = here / "it's a (run), $HOME"
    (here / "trap").write_text(f"os.kill(os.getpid(), signal.{name})")
    often = ["trainer.checkpoint_seconds=0"] if name == "SIGKILL" else []
    stopped = apart(*command, *often, f'hydra.run.dir="{folder.name}"')
    assert (stopped.code, "Traceback" in stopped.text) == (code, False)
    assert not (folder / "metrics.json").exists()
    assert 0 < torch.load(folder / "checkpoint.ckpt")["locsymp"]["state"]["epoch"] < 50

    assert "Resuming" in locsymp(*shlex.split(stopped.text[stopped.text.rindex(" train ") :])).text
    assert (folder / "model.safetensors").read_bytes() == (here / "unbroken/model.safetensors").read_bytes()
    with np.load(folder / "curves.npz") as resumed, np.load(here / "unbroken/curves.npz") as unbroken:
        np.testing.assert_array_equal(resumed["val_loss"], unbroken["val_loss"])
