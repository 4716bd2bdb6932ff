import json
import re
import shlex
from pathlib import Path

import numpy as np
from PIL import Image

from locsymp.cli.main import main

TEXT = (Path(__file__).parents[2] / "docs" / "maps.md").read_text(encoding="utf-8")


def test_the_commands_do_what_the_tutorial_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", TEXT, re.DOTALL):
        if language == "python":
            exec(block, {})
        else:
            _, *words = shlex.split(block)
            assert main(words + ["trainer.threads=1"] * (words[0] == "train")) == 0

    run = Path("outputs/points")
    metrics, page = json.loads((run / "metrics.json").read_text()), (run / "report.html").read_text("utf-8")
    assert metrics["model"] == "map" and metrics["val_loss"] < 1e-16
    assert re.findall(r'alt="(\w+)"', page) == ["section", "rotation", "errors"]
    assert "half a turn" not in page + capsys.readouterr().out
    for picture in "section.png", run / "figures" / "section.png":
        assert (np.asarray(Image.open(picture).convert("L")) < 220).mean() > 0.04
