import csv
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from locsymp.runs.folder import FORMAT, RunFolder, read_json, write_json
from locsymp.runs.job import Job

STORED = Path(__file__).parent / "stored"


def make_run(path, config, error=None, stable=True):
    folder = RunFolder(path)
    with folder.claimed(Job(config, None)):
        if error is not None:
            folder.model.touch()
            folder.write_curves({"prediction/solution": (np.arange(4), error * np.arange(4))})
            folder.write_metrics({"val_loss": error, "solution_error": error, "stable": stable})


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_unfinished_sweep_with_a_damaged_run(locsymp, here, monkeypatch):
    legends, draw = [], Figure.legend
    monkeypatch.setattr(Figure, "legend", lambda *args, **kw: legends.append(args[2]) or draw(*args, **kw))
    for seed, (error, stable) in enumerate([(1, True), (2, True), (90, False), (None, None), (5, True)]):
        make_run(here / f"a{seed}", {"seed": seed, "data": {"noise": 0}}, error, stable)
    make_run(here / "deeper/b", {"seed": 0, "data": {"noise": 0.001}}, 7, stable=False)
    (here / "a4/curves.npz").write_bytes(b"cut off")

    outcome = locsymp("summarize", ".")
    assert outcome.code == 0
    assert "4 finished, 1 unfinished, 1 failed" in outcome.text
    assert "curves.npz is damaged" in (here / "summary.html").read_text()
    assert legends == [["δ=0, n₀=2", "δ=0.001, n₀=0"]]
    assert [row["run"] for row in rows(here / "runs.csv")] == ["a0", "a1", "a2", "a3", "deeper/b"]
    wanted = ["data.noise", "runs", "stable", "val_loss_mean", "solution_error_mean"]
    found = [[row[name] for name in wanted] for row in rows(here / "summary.csv")]
    assert found == [["0", "3", "2", "31.0", "1.5"], ["0.001", "1", "0", "7.0", ""]]


def test_grown_sweep_keeps_no_old_figure(locsymp, here):
    for name, figure in [("locsymp", "prediction.png"), ("vpnn", "prediction_solution.png")]:
        for m in (8, 16):
            make_run(here / f"{name}{m}", {"seed": 0, "model": {"name": name, "m": m}}, 1)
        locsymp("summarize", ".")
        assert [path.name for path in here.glob("summary_figures/*")] == [figure]


def test_a_setting_that_names_the_runs_own_folder_splits_no_group(locsymp, here):
    for seed in "01":
        make_run(
            here / seed, {"seed": int(seed), "callbacks": {"best": {"dirpath": f"{here / seed}/best"}}}, 1
        )
    locsymp("summarize", ".")
    assert [row["runs"] for row in rows(here / "summary.csv")] == ["2"]


def test_users_text_stays_text(locsymp, here):
    for i, path in enumerate(["=1+1", "<b>$\\x$[/red]"]):
        make_run(here / str(i), {"seed": 0, "data": {"path": path}}, 1)
    assert "<b>$\\x$[/red]" in locsymp("summarize", ".").text
    assert "&lt;b&gt;$\\x$" in (here / "summary.html").read_text()
    assert "'=1+1" in [row["data.path"] for row in rows(here / "runs.csv")]


@pytest.mark.parametrize(("folder", "message"), [("absent", "is not a folder"), (".", "no run to summarise")])
def test_wrong_folder(locsymp, folder, message):
    outcome = locsymp("summarize", folder)
    assert (outcome.code, message in outcome.text) == (2, True)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_format_is_read_without_torch(here, version):
    shutil.copytree(STORED / f"format_{version}", "sweep")
    script = (
        "from locsymp.cli.main import main; import sys; main(['summarize', 'sweep']); print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "Runs: 1 finished." in output
    assert not {"torch", "lightning", "hydra"} & set(output.split())
    (row,) = rows(here / "sweep/summary.csv")
    assert float(row["val_loss_mean"]) == read_json(here / "sweep/seed=0/metrics.json")["val_loss"]


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_format_is_known_as_finished_and_gets_its_report(locsymp, here, version):
    shutil.copytree(STORED / f"format_{version}/seed=0", "run")
    _, *words, _ = read_json(here / "run/run.json")["command"].replace(" -m ", " ").split()
    outcome = locsymp(*words, "report=true", "hydra.run.dir=run")
    assert (outcome.code, "already finished" in outcome.text) == (0, True)
    assert (here / "run/report.html").exists()


def test_newer_format_is_refused(locsymp, here, tiny):
    write_json(here / "run/run.json", {"format": FORMAT + 1})
    assert "Upgrade locsymp" in locsymp("train", *tiny, "hydra.run.dir=run").text
    assert "Upgrade locsymp" in locsymp("summarize", ".").text
