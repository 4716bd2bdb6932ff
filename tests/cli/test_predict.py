import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import locsymp
from locsymp.cli.main import main
from locsymp.data.coverage import Coverage
from locsymp.data.scaling import Scaling
from locsymp.models.model import Model
from locsymp.networks.catalogue import NETWORKS, build
from locsymp.prediction import forecast

STARTS = np.array([[-0.5, 0.25], [0.125, 1.0], [0.75, -0.5]])


def saved(name="symlocsymp", names=("x (m)", "v"), **extra):
    scaling = Scaling(np.array([0.1, 0.0]), np.array([2.0, 0.5]), 3.0)
    model = Model(build(name, {"n": 2}), scaling, 0.5, names, "time", **extra)
    model.save("model.safetensors")
    return model


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(forecast, "BLOCK", 14)  # so that every rollout crosses blocks
    return saved()


def predict(words, code=0):
    assert main(["predict", "model.safetensors", *words.split()]) == code


@pytest.mark.parametrize("state", ["-0.5,0.25", "-5e-1 0.25", "[-.5, 0.25]"])
def test_a_typed_state_goes_to_the_console(model, capsys, state):
    predict(f"--state {state} --steps 20")
    header, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert header == ["time", "x (m)", "v"]
    expected = np.column_stack([0.5 * np.arange(21), model.rollout(STARTS[0], 20)])
    np.testing.assert_allclose(np.array(rows, float), expected, rtol=1e-13)


@pytest.mark.parametrize("every", [1, 3, 10])
@pytest.mark.parametrize("output", ["out.csv", "out.npz"])
def test_many_starts_are_matched_by_name_and_read_back(model, output, every):
    Path("starts.csv").write_text("V;note;X\n" + "".join(f"{v};ok;{x}\n" for x, v in STARTS))
    predict(f"--from starts.csv --duration 15 --every {every} --start-time 7 -o {output}")
    found = locsymp.read(output)
    expected = model.rollout(STARTS, 30)[::every]
    np.testing.assert_allclose(np.stack([each.states for each in found], axis=1), expected, rtol=1e-13)
    assert found[0].times.tolist() == (7 + 0.5 * np.arange(0, 31, every)).tolist()
    names = np.load(output)["names"].tolist() if output.endswith("npz") else list(found[0].names)
    assert names == ["x (m)", "v"]


@pytest.mark.parametrize("name", sorted(NETWORKS.keys() - {"mlp"}))
def test_backward_retraces_forward_exactly(name):
    saved(name)
    predict("--state 0.3,-0.2 --steps 12 -o there.csv")
    predict("--from there.csv --row -1 --steps 12 --backward -o back.csv")
    there, back = (np.loadtxt(each, delimiter=",", skiprows=1) for each in ("there.csv", "back.csv"))
    np.testing.assert_allclose(back, there[::-1], atol=1e-13)


def test_a_network_without_an_inverse_goes_only_forward(capsys):
    saved("mlp")
    predict("--state 0.3,-0.2 -o there.csv")
    predict("--state 0.3,-0.2 --backward", code=2)
    assert "no exact inverse" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "content"),
    [
        ("a.txt", "-0.5 0.25\n"),
        ("a.txt", "q,p\n-0.5,0.25\n"),
        ("a.txt data.state=[2,0]", "0.25,9,-0.5\n"),
        ("a.npy", STARTS[0]),
        ("a.npy", STARTS[:1]),
        ("a.npy --row 0", STARTS[:2]),
    ],
)
def test_files_without_the_models_names(source, content):
    Path("a.txt").write_text(content) if isinstance(content, str) else np.save("a.npy", content)
    predict(f"--from {source} --steps 1 -o out.npz")
    assert np.load("out.npz")["states"][0].tolist() == [-0.5, 0.25]


def test_names_stay_text_in_the_csv_and_the_plot():
    saved(names=('=HYPERLINK("a","b")', r"$\nonsense{$"))
    predict("--state 0,1 -o out.csv --plot out.png")
    with Path("out.csv").open() as file:
        assert next(csv.reader(file)) == ["time", '\'=HYPERLINK("a","b")', r"$\nonsense{$"]
    assert np.ptp(np.asarray(Image.open("out.png"))) > 0
    predict("--from out.csv --row 0 --steps 1 -o again.npz")
    assert np.load("again.npz")["states"][0].tolist() == [0, 1]


def test_far_states_uncovered_steps_and_blow_ups_are_each_reported_once(capsys):
    saved(coverage=Coverage(np.random.default_rng(0).normal(size=(99, 2)), (0.5 / 3, 0.5 / 3), ()))
    predict("--state 0,0 --steps 1")
    assert capsys.readouterr().err == ""
    predict("--state 90,0 --h 2")
    messages = capsys.readouterr().err
    assert messages.count("Warning: A state is far") == messages.count("Warning: Training covered") == 1
    model = saved("regression")
    model.network.A.data = 1e100 * torch.eye(2, dtype=torch.float64)
    model.save("model.safetensors")
    predict("--state 1,1")
    assert capsys.readouterr().err.count("not finite from time = 2.") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--state 1,2,3", "2 finite numbers"),
        ("--state 1,nan", "2 finite numbers"),
        ("--state 1,2 --steps 0", "--steps"),
        ("--state 1,2 --h 0", "--h"),
        ("--state 1,2 --h -0.5", "--backward"),
        ("--state 1,2 --duration inf", "--duration"),
        ("--state 1,2 -o model.safetensors", ".csv or .npz"),
        ("--state 1,2 --steps 1e16 -o out.csv", "--every"),
        ("--state 1,2 -o starts.csv/out.csv", "Cannot write"),
        ("--from starts.csv -o starts.csv", "overwrite"),
        ("--from starts.csv", "line 3 of starts.csv lacks a value"),
        ("--from starts.csv --row 2", "2 rows"),
        ("--from starts.csv data.state=x", "The model needs x (m), v"),
        ("--from starts.csv data.windows=[0,1]", "means nothing"),
        ("--from none.csv", "no file"),
    ],
)
def test_bad_input_writes_nothing(capsys, words, message):
    Path("starts.csv").write_text("x,v\n1,2\n3,\n")
    predict(words, code=2)
    output = capsys.readouterr()
    assert message in output.err
    assert output.out == ""
    assert sorted(path.name for path in Path().iterdir()) == ["model.safetensors", "starts.csv"]


def test_predicting_imports_neither_lightning_nor_hydra():
    script = (
        "import sys; from locsymp.cli.main import main;"
        "main(['predict', 'model.safetensors', '--state', '0,1', '-o', 'a.csv', '--plot', 'a.png']);"
        "sys.exit(bool({'lightning', 'hydra'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert Path("a.png").exists()
