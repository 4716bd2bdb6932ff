"""What Hydra's users expect of any application."""

import json
import os
import shutil
from pathlib import Path

import pytest
import yaml

from locsymp.defaults import CONF

WITNESS = """
import os
from hydra.experimental.callback import Callback

class Witness(Callback):
    def __init__(self, path):
        self.path = path

    def say(self, *words):
        with open(self.path, "a") as file:
            print(*words, file=file)

    def on_job_start(self, config, **_):
        self.say("start", os.path.basename(os.getcwd()), os.environ.get("COLOUR"))

    def on_job_end(self, config, job_return, **_):
        self.say("end", job_return.return_value)

    def on_run_end(self, config, **_):
        self.say("run")

    def on_multirun_end(self, config, **_):
        self.say("multirun")
"""
MINE = """
defaults: [config, _self_]
hydra:
  sweep: {dir: sweep, subdir: "${model.name}/${hydra.job.num}"}
  run: {dir: "runs/${hydra.job.name}"}
  job: {name: mine, chdir: true, env_set: {COLOUR: red}}
  callbacks:
    witness: {_target_: witness.Witness, path: "${hydra.runtime.cwd}/seen"}
"""


@pytest.fixture
def mine(here, monkeypatch):
    """The flags for a main config of the user's, with Hydra's own settings and a callback."""
    monkeypatch.setattr("locsymp.reporting.summary.average_figures", lambda *_: [])
    (here / "mine").mkdir()
    (here / "mine/witness.py").write_text(WITNESS)
    (here / "mine/main.yaml").write_text(MINE)
    return ["--config-path", "mine", "--config-name", "main"]


def read(path):
    return (json.loads if path.suffix == ".json" else yaml.safe_load)(Path(path).read_text())


@pytest.mark.parametrize(
    ("words", "shown", "hidden"),
    [
        ("--cfg job recipe=paper", "epochs: ${system.paper.epochs}", "hydra:"),
        ("recipe=paper --cfg job --package recipe --resolve", "epochs: 200000", "seed:"),
        ("--cfg hydra experiment=noise", "GridSweeper", "backend:"),
        ("--cfg all", "WorkerLauncher", "usage: locsymp"),
        ("--info defaults-tree model=vpnn", "model: vpnn", "model: auto"),
        ("--help", "recipe: auto, paper, standard", "powered by"),
    ],
)
def test_flags_that_only_look(locsymp, here, words, shown, hidden):
    outcome = locsymp("train", *words.split())
    assert (outcome.code, shown in outcome.text, hidden in outcome.text) == (0, True, False)
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("line", "words", "offered"),
    [
        ("python train.py model=sym", ["train"], "model=symlocsymp"),
        ("locsymp train recipe=paper recipe.ep", [], "recipe.epochs="),
        ("locsymp predict mod", [], ""),
    ],
)
def test_tab_completion(locsymp, monkeypatch, line, words, offered):
    monkeypatch.setenv("COMP_LINE", line)
    assert locsymp(*words, "-sc", "query=bash").text.strip() == offered


def test_run_follows_hydras_settings_and_can_be_repeated_from_its_folder(
    locsymp, here, tiny, mine, own_system
):
    assert locsymp("train", *mine, *tiny, *own_system, "objective=train_loss").code == 0
    folder = here / "runs/mine"
    loss = read(folder / "metrics.json")["train_loss"]
    assert (here / "seen").read_text().splitlines() == ["start mine red", f"end {loss}", "run"]
    assert "recipe.epochs=50" in read(folder / ".hydra/overrides.yaml")
    assert str(loss) in (folder / "mine.log").read_text()
    assert (Path.cwd(), os.environ.get("COLOUR")) == (here, None)

    assert locsymp("train", "-cp", "runs/mine/.hydra", "hydra.run.dir=again").code == 0
    assert (here / "again/model.safetensors").read_bytes() == (folder / "model.safetensors").read_bytes()


def test_sweep_follows_hydras_settings(locsymp, here, tiny, mine):
    command = ["train", *mine, "-m", *tiny, "seed=${hydra:job.num}", "hydra.launcher.n_jobs=1"]
    assert locsymp(*command, "model.m=4,8").code == 0
    folders = [here / "sweep/symlocsymp" / number for number in "01"]
    assert [read(folder / "run.json")["config"]["seed"] for folder in folders] == [0, 1]
    assert [read(folder / ".hydra/config.yaml")["model"]["m"] for folder in folders] == [4, 8]
    first, second = (f"end {read(folder / 'metrics.json')['val_loss']}" for folder in folders)
    assert (here / "seen").read_text().splitlines() == [
        "start 0 red",
        first,
        "start 1 red",
        second,
        "multirun",
    ]
    assert (here / "sweep/multirun.yaml").exists()

    assert "Skipping 1 of 1" in locsymp(*command, "model.m=4").text
    swapped = locsymp(*command, "model.m=8,4")
    assert (swapped.code, "holds a run with another model.m" in swapped.text) == (2, True)


def test_config_path_may_replace_shipped_configs(locsymp, here):
    shutil.copytree(CONF, here / "conf")
    (here / "conf/model/vpnn.yaml").write_text((CONF / "model/vpnn.yaml").read_text().replace("L: 8", "L: 6"))
    assert "L: 6" in locsymp("train", "--config-path", "conf", "model=vpnn", "--cfg", "job").text


def test_optuna_runs_its_trials_and_resumes(locsymp, here, tiny, monkeypatch):
    pytest.importorskip("optuna")
    monkeypatch.setattr("locsymp.reporting.summary.average_figures", lambda *_: [])
    command = ["train", "experiment=optuna", *tiny, "hydra.sweep.dir=sweep", "hydra.launcher.n_jobs=1"]
    assert locsymp(*command, "hydra.sweeper.n_trials=2").code == 0
    grown = locsymp(*command, "hydra.sweeper.n_trials=3")
    assert (grown.code, "Skipping 2 of 2" in grown.text, "Runs: 3 finished" in grown.text) == (0, True, True)
    losses = {path.parent.name: read(path)["val_loss"] for path in here.glob("sweep/*/metrics.json")}
    best = read(here / "sweep/optimization_results.yaml")
    rate, m = (best["best_params"][key] for key in ("recipe.learning_rate", "model.m"))
    assert (
        best["best_value"]
        == min(losses.values())
        == losses[f"recipe.learning_rate={rate},model.m={m},seed=0"]
    )

    unmeasured = locsymp(
        *command, "objective=unstable_time", "hydra.sweeper.n_trials=1", "hydra.sweeper.max_failure_rate=0"
    )
    assert (unmeasured.code, "objective unstable_time is null" in unmeasured.text) == (1, True)


def test_hydras_own_sweeper_and_launcher_work(locsymp, here, tiny, monkeypatch):
    monkeypatch.setattr("locsymp.reporting.summary.average_figures", lambda *_: [])
    basic = ["hydra/sweeper=basic", "hydra/launcher=basic", "hydra.sweep.dir=sweep"]
    assert "Runs: 2 finished" in locsymp("train", "-m", *tiny, "seed=3,4", *basic).text
    assert read(here / "sweep/1/run.json")["config"]["seed"] == 4


def test_objective_that_the_run_lacks_loses_nothing(locsymp, here, tiny):
    outcome = locsymp("train", *tiny, "objective=enrgy_error", "hydra.run.dir=run")
    assert (outcome.code, "Did you mean energy_error?" in outcome.text) == (2, True)
    assert (here / "run/.hydra").exists()
    assert "already finished" in locsymp("train", *tiny, "hydra.run.dir=run").text
