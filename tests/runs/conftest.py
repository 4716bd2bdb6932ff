import logging
import multiprocessing
import os
from copy import copy, deepcopy
from dataclasses import dataclass

import pytest
import yaml

from locsymp.cli.main import main
from locsymp.runs.board import Board
from locsymp.runs.sweeps.forkserver import start_fork_server

# Outside the tests' own process this field can fail, and training runs the file `trap` once at epoch 20.
OWN_SYSTEM = """
import os, pathlib, signal, sys, time

def field(y, fault, tests):
    if os.getpid() != tests and fault == "crash":
        os._exit(9)
    if os.getpid() != tests and fault == "exit":
        sys.exit(3)
    return [y[1], -y[0]]

def log_metrics(self, metrics, step=None):
    log(self, metrics, step)
    if (step or 0) >= 20 and os.path.exists("trap"):
        exec(pathlib.Path("trap").replace("sprung").read_text())

if board := sys.modules.get("locsymp.runs.board"):
    log, board.Board.log_metrics = board.Board.log_metrics, log_metrics
"""
PARSED = {}


@dataclass
class Outcome:
    code: int
    text: str


@pytest.fixture(autouse=True)
def yaml_parsed_once(monkeypatch):
    """Each command has Hydra read the same files three times, with a slow parser."""
    load = yaml.load

    def remembering(source, Loader):
        text = source if isinstance(source, str | bytes) else source.read()
        if (key := (text, Loader.__name__)) not in PARSED:
            PARSED[key] = load(text, Loader)
        return deepcopy(PARSED[key])

    monkeypatch.setattr(yaml, "load", remembering)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def locsymp(here, capsys, monkeypatch):
    """Run a command in this process."""
    for logger in (logging.root, logging.getLogger("locsymp")):  # which Hydra configures
        for name in ("handlers", "level", "propagate"):
            monkeypatch.setattr(logger, name, copy(getattr(logger, name)))

    def run(*words):
        code = main(words)
        captured = capsys.readouterr()
        return Outcome(code, captured.out + captured.err)

    return run


@pytest.fixture
def tiny():
    """The overrides of a run that takes a tenth of a second."""
    return ["model=symlocsymp", "recipe=paper", "recipe.epochs=50", "evaluation.time=5", "report=false"]


@pytest.fixture
def own_system(here, monkeypatch):
    monkeypatch.setattr(Board, "log_metrics", Board.log_metrics)  # put back afterwards
    (here / "spring.py").write_text(OWN_SYSTEM)
    parameters = [f"+system.parameters.tests={os.getpid()}", "+system.parameters.fault=none"]
    return ["system=ode", "system.field=spring.field", "data.start=[1,0]", *parameters]


@pytest.fixture
def apart(here):
    """Run a command in a process of its own, forked from one that has done the imports."""

    def run(*words):
        start_fork_server()
        script = (
            "import os, sys; from locsymp.cli.main import main;"
            "log = open('log', 'w'); os.dup2(log.fileno(), 1); os.dup2(1, 2);"
            f"sys.exit(main({words!r}))"
        )
        process = multiprocessing.get_context("forkserver").Process(target=exec, args=(script, {}))
        process.start()
        process.join()
        return Outcome(process.exitcode, (here / "log").read_text())

    return run
