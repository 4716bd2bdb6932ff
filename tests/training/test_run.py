"""What a run's folder makes of loggers, networks from outside, and the settings of the trainer."""

import csv
import re
import sys
from pathlib import Path

import pytest

import locsymp
from locsymp.runs.config.keys import refuse_unread_keys
from locsymp.runs.execute import Run
from locsymp.runs.folder import RunFolder
from locsymp.runs.job import Job, fingerprint
from tests.systems.support import configure

MANUAL = Path(__file__).parents[2] / "docs" / "lightning.md"
pytestmark = pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")


def job_for(words):
    config = configure(*words.split())
    refuse_unread_keys(config)
    return Job(config, fingerprint(config, ()))


def complete(words, path):
    job, folder = job_for(words), RunFolder(path)
    run = Run(job, folder)
    with folder.claimed(job):
        run.complete(lambda *_: None)
    return folder


def test_the_manuals_network_gets_the_same_evaluation_and_report(tmp_path, monkeypatch):
    (source,) = re.findall(
        r"```python\n(import torch\n.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL
    )
    (tmp_path / "leapfrog.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    common = "system=pendulum recipe=standard trainer.max_epochs=3 evaluation.time=2"
    words = f"{common} model=custom model._target_=leapfrog.Leapfrog +model.width=7"
    ours, folder = (
        complete(f"{common} report=false", Path("ours")),
        complete(f"{words} report=false", Path("a")),
    )
    assert folder.metrics().keys() == ours.metrics().keys() and folder.metrics()["parameters"] == 44
    assert complete(words, folder.path).report.exists()  # from the stored model
    model = locsymp.load(folder.path, network=sys.modules.pop("leapfrog").Leapfrog)
    assert model.inverse(model([0.3, 0.1])) == pytest.approx([0.3, 0.1], abs=1e-14)

    (tmp_path / "leapfrog.py").write_text(source.replace("Tanh", "SiLU"))
    assert job_for(words).differences(folder.job()) == ["data.fingerprint"]


def test_loggers_get_the_curves_and_the_results(tmp_path):
    words = "recipe=paper recipe.epochs=30 evaluation.time=2 report=false logger=csv"
    second = "+logger.mine._target_=lightning.pytorch.loggers.CSVLogger +logger.mine.name=mine"
    folder = complete(f"{words} {second}", tmp_path)
    assert not list(tmp_path.glob("events.*"))
    for name in "csv", "mine":
        *_, last, results = csv.DictReader(
            (tmp_path / name / "version_0/metrics.csv").read_text().splitlines()
        )
        assert last["step"] == "30"
        assert float(last["val_loss"]) == float(results["result/val_loss"]) == folder.metrics()["val_loss"]


@pytest.mark.parametrize(
    ("words", "is_another_job", "may_resume"),
    [
        ("trainer=gpu trainer.threads=2 logger=csv", False, True),
        ("backend=torch", True, True),
        ("trainer.max_time=5", True, False),
        ("+trainer.min_epochs=5", True, False),
        ("callbacks=early_stopping", True, False),
    ],
)
def test_only_what_changes_the_result_tells_jobs_apart(words, is_another_job, may_resume):
    released = {key: x for key, x in configure().items() if key not in ("callbacks", "logger", "start")}
    released["trainer"] = {"accelerator": "cpu", "threads": None, "checkpoint_seconds": 10}
    refuse_unread_keys(released)
    job, old = job_for(words), Job(released, None)
    assert (job.identity() != old.identity(), not job.differences(old)) == (is_another_job, may_resume)
