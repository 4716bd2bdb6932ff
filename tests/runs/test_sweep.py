import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from locsymp.runs.folder import locked
from locsymp.runs.job import Job
from locsymp.runs.sweeps.queue import Entry, Queue
from locsymp.runs.sweeps.worker import REPORT_SECONDS

SWEEP = ["train", "-m", "hydra.sweep.dir=sweep"]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They take most of the time, and have tests of their own."""
    monkeypatch.setattr("locsymp.reporting.summary.average_figures", lambda *_: [])


def finished(here):
    return {path.parent.name: path.stat().st_mtime_ns for path in here.glob("sweep/*/metrics.json")}


def weights(folder):
    return (folder / "model.safetensors").read_bytes()


def test_sweep_grows_and_never_redoes_or_overwrites(locsymp, here, tiny):
    assert locsymp(*SWEEP, *tiny, "seed=0,1", "report=null").code == 0
    first = finished(here)
    assert set(first) == {"seed=0", "seed=1"}
    assert [path.parent.name for path in here.glob("sweep/*/report.html")] == ["seed=0"]
    assert json.loads((here / "sweep/seed=0/run.json").read_text())["config"]["trainer"]["threads"] == 1
    locsymp("train", *tiny, "seed=1", "hydra.run.dir=alone")
    assert weights(here / "alone") == weights(here / "sweep/seed=1")

    grown = locsymp(*SWEEP, *tiny, "seed=0,1", "data.noise=0,0.01", "trainer.checkpoint_seconds=3")
    assert "Skipping 2 of 4 jobs" in grown.text
    locsymp(*SWEEP, *tiny, "seed=2", "data.noise=0.01")
    changed = locsymp(*SWEEP, *tiny, "seed=0", "recipe.epochs=60")
    assert "5 runs with other settings stay" in changed.text
    assert finished(here).items() >= first.items()
    new = {*(f"data.noise=0.01,seed={seed}" for seed in range(3)), "recipe.epochs=60,seed=0"}
    assert finished(here).keys() - first.keys() == new
    assert len((here / "sweep/summary.csv").read_text().splitlines()) == 1 + 3


def test_every_failure_is_listed_and_stops_no_other_job(locsymp, here, tiny, own_system):
    faults = "+system.parameters.fault=crash,exit,none"
    outcome = locsymp(*SWEEP, *tiny, *own_system, faults, "model.K=1,0", "hydra.launcher.n_jobs=2")
    assert outcome.code == 1
    assert list(finished(here)) == ["system.parameters.fault=none,model.K=1,seed=0"]
    assert "1 of 6 jobs finished, 5 failed" in outcome.text
    for cause in ["crash,model.K=1,seed=0: Its process died", "exit,model.K=1,seed=0: SystemExit: 3"]:
        assert cause in outcome.text
    assert "none,model.K=0,seed=0: model.K must be" in outcome.text
    assert "Its process died" in (here / "sweep/summary.html").read_text()


def test_sweep_of_refused_jobs_leaves_no_folder(locsymp, here, tiny):
    assert locsymp(*SWEEP, *tiny, "model.K=0,-1").code == 1
    assert not list(here.iterdir())


def test_jobs_that_differ_only_in_how_they_run_are_not_dropped(locsymp, here, tiny):
    if torch.cuda.is_available():
        pytest.skip("needs trainer=gpu to fail")
    command = [*SWEEP, *tiny, "trainer.checkpoint_seconds=5,6", "seed=0,0", "hydra.launcher.n_jobs=1"]
    assert "2 jobs have the very same settings, and share the run" in locsymp(*command).text
    assert set(finished(here)) == {f"trainer.checkpoint_seconds={seconds},seed=0" for seconds in (5, 6)}
    outcome = locsymp(*command, "trainer=cpu,gpu")
    assert "Skipping 2 of 4" in outcome.text
    assert (outcome.code, outcome.text.count("seed=0: trainer=gpu needs a")) == (1, 2)


def test_each_gpu_gets_one_worker(locsymp, here, tiny, monkeypatch):
    monkeypatch.setattr("locsymp.runs.sweeps.launch.count_gpus", lambda: 3)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6,7")
    # Each job waits until three have begun, so that no worker can take all.
    (here / "meeting.py").write_text(
        "import os, pathlib, time\n"
        "from hydra.experimental.callback import Callback\n"
        "class Meeting(Callback):\n"
        "    def on_job_start(self, config, **_):\n"
        "        pathlib.Path(f'gpu_{os.environ[\"CUDA_VISIBLE_DEVICES\"]}_{os.getpid()}').touch()\n"
        "        for _ in range(3000):\n"
        "            time.sleep(0.02 * (len(list(pathlib.Path().glob('gpu_*'))) < 3))\n"
    )
    meeting = "+hydra.callbacks.meeting._target_=meeting.Meeting"
    assert "workers: 3" in locsymp(*SWEEP, *tiny, "trainer=gpu", "model.K=0", "seed=range(4)", meeting).text
    assert sorted(path.name.split("_")[1] for path in here.glob("gpu_*")) == ["4", "6", "7"]


def test_two_sweeps_never_share_a_folder(locsymp, here, tiny):
    with locked(here / "sweep"):
        assert "Another process is writing" in locsymp(*SWEEP, *tiny).text


def test_each_job_is_taken_once_and_found_again_by_its_worker(tmp_path):
    queue = Queue.create(tmp_path, [Entry(str(i), i, [], Job({}, None)) for i in range(200)])
    with ThreadPoolExecutor(4) as pool:
        taken = list(pool.map(lambda worker: [entry.number for _, entry in queue.take(worker)], "abcd"))
    assert sorted(index for each in taken for index in each) == list(range(200))
    worker, (done, *others) = max(zip("abcd", taken, strict=True), key=lambda pair: len(pair[1]))
    queue.end(done, None)
    assert [index for index, *_ in queue.take(worker)] == others


@pytest.fixture
def command(locsymp, tiny, own_system):
    """A sweep whose first job, never stopped, is in unbroken/."""
    locsymp("train", *tiny, *own_system, "hydra.run.dir=unbroken")
    return [*SWEEP, *tiny, *own_system, "trainer.checkpoint_seconds=0"]


def test_terminated_sweep_resumes(locsymp, here, command):
    command += ["seed=0,1", "hydra.launcher.n_jobs=1"]
    (here / "trap").write_text(
        f"os.kill({os.getpid()}, signal.SIGTERM)\n"
        "while list(pathlib.Path().glob('sweep/.queue-*/open')): time.sleep(0.01)\n"
        f"time.sleep({REPORT_SECONDS})"
    )
    stopped = locsymp(*command)
    assert (stopped.code, "Resume with" in stopped.text, "FAILED" in stopped.text) == (143, True, False)
    assert not finished(here)
    assert locsymp(*command).code == 0
    assert weights(here / "sweep/seed=0") == weights(here / "unbroken")


def test_killed_sweep_leaves_no_worker_and_resumes(locsymp, here, command):
    (here / "trap").write_text(
        "import multiprocessing, psutil\n"
        "sweep = psutil.Process(multiprocessing.parent_process().pid)\n"
        "print('torch in the parent:', 'libtorch' in str(sweep.memory_maps()), flush=True)\n"
        "sweep.kill(); time.sleep(600)"
    )
    # The pipe ends only when every process of the sweep has.
    killed = subprocess.run(
        [sys.executable, "-m", "locsymp.cli.main", *command], capture_output=True, timeout=200
    )
    assert (killed.returncode, b"torch in the parent: False" in killed.stdout) == (-9, True)
    assert (here / "sweep/seed=0/checkpoint.ckpt").exists()
    assert locsymp(*command).code == 0
    assert weights(here / "sweep/seed=0") == weights(here / "unbroken")


def test_pre_empted_submitit_worker_resumes(locsymp, here, command):
    pytest.importorskip("submitit")
    (here / "trap").write_text("os.kill(os.getpid(), signal.SIGUSR2)")
    assert locsymp(*command, "hydra/launcher=submitit_local").code == 0
    assert "this job is" in "".join(path.read_text() for path in here.glob("sweep/.submitit/*/*_log.*"))
    assert weights(here / "sweep/seed=0") == weights(here / "unbroken")
