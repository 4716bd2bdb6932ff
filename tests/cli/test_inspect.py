import math
import subprocess
import sys

import numpy as np
import pytest

from locsymp import ObliqueNet
from locsymp.cli.main import main
from locsymp.models.model import Model


@pytest.fixture(autouse=True)
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{0.5 * i};{'' if i == 4 else 10 * i};{-i};ok\n".replace(".", ",") for i in range(10))
    (tmp_path / "a=1.csv").write_text("t (s);θ (deg);[b]v;note\n" + rows, encoding="utf-8")


def test_it_shows_columns_trajectories_steps_ranges_and_dropped_rows(capsys):
    assert main(["inspect", "a=1.csv", "data.angles=[1]"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for expected in (
        "separated by semicolons, decimal commas, names on line 1; 10 rows",
        "0 t (s) time 0 4.5",
        "1 θ (deg) state 0, angle in degrees 0 90",
        "2 [b]v state 1 -9 0",
        "3 note unused (text)",
        "1 trajectory in 2 unbroken pieces of 4 to 5 states; 7 pairs in 2 dimensions",
        "Step: 0.5",
        "Dropped 1 row with missing values: line 6.",
    ):
        assert expected in text


def test_it_shows_inputs_and_outliers(tmp_path, capsys):
    rows = "".join(f"{i},{math.cos(i / 9) + (i == 30)},{i % 5}\n" for i in range(60))
    (tmp_path / "b.csv").write_text("t,x,push\n" + rows)
    assert main(["inspect", "b.csv", "data.inputs=[push]", "data.period=5", "data.positions_only=true"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for expected in (
        "2 push input 0 0 4",
        "repeats after 5",
        "holds positions",
        "1 outlier from b.csv: line 32",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["b.csv"], "no file b.csv"),
        (["a=1.csv", "data.state=1,2"], "brackets"),
        (["a=1.csv", "data.tim=0"], "time?"),
    ],
)
def test_bad_input_is_a_message(capsys, words, message):
    assert main(["inspect", *words]) == 2
    assert message in capsys.readouterr().err


def test_a_prediction_starts_from_a_frame_of_atoms(tmp_path):
    (tmp_path / "a.xyz").write_text("2\n\nAr 1 2 3\nAr 4 5 6\n2\n\nAr 7 8 9\nAr 10 11 12\n")
    model = Model(ObliqueNet(6), names=[f"{axis}_{atom}" for atom in (1, 2) for axis in "xyz"])
    model.save(tmp_path / "model.safetensors")
    words = [tmp_path / "model.safetensors", "--from", tmp_path / "a.xyz", "--row", -1, "--h", 0.1]
    assert main(["predict", *map(str, words), "-o", str(tmp_path / "out.npz")]) == 0
    assert np.load(tmp_path / "out.npz")["states"][0].tolist() == [7, 8, 9, 10, 11, 12]


def test_help_and_inspect_import_no_torch():
    script = """
import contextlib, sys
from locsymp.cli.main import main
with contextlib.suppress(SystemExit):
    main(["--help"])
sys.exit(main(["inspect", "a=1.csv", "data.time=0"]) or "torch" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True)
    assert all(command in result.stdout for command in ("train", "inspect", "predict", "export", "summarize"))
