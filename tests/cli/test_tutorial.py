import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from locsymp.cli.main import main

ROOT = Path(__file__).parents[2]


def blocks(language):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_commands_do_what_the_tutorial_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    warned = []
    for command in blocks("sh"):
        program, *words = shlex.split(command)
        if program == "python":
            monkeypatch.setattr(sys, "argv", words)
            runpy.run_path(str(ROOT / words[0]), run_name="__main__")
        else:
            assert main(words + ["trainer.threads=1"] * (words[0] == "train")) == 0
        output = capsys.readouterr()
        if words[0] == "inspect":
            assert output.out == blocks("text")[1]
        if "warning" in (output.out + output.err).lower():
            warned.append(command)
    assert warned == blocks("sh")[-2:-1]
    assert blocks("text")[-1] in output.out
    assert Path("swings.csv").read_text().startswith(blocks("text")[0])

    metrics = json.loads(Path("outputs/swings/metrics.json").read_text())
    assert metrics["trusted_time"] == metrics["held_out_time"] > 2 * metrics["trusted_time_regression"]
    release = np.loadtxt("release.csv", delimiter=",", skiprows=1)
    exact = solve_ivp(
        lambda _, y: [y[1], -9.81 * np.sin(y[0])], (0, 21), [np.pi / 2, 0], t_eval=release[:, 0], rtol=1e-9
    )
    np.testing.assert_allclose(release[:, 1], np.degrees(exact.y[0]), atol=2)

    variables = {}
    exec(*blocks("python"), variables)
    np.testing.assert_allclose(variables["states"], release[:, 1:], atol=1e-9)
