"""What the measuring scripts share."""

import argparse
import math
import os
import time
import timeit
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from contenders import torch_epochs
from threadpoolctl import threadpool_limits

from locsymp.data.dataset import Dataset
from locsymp.evaluation import evaluate
from locsymp.runs.config.compose import Composer, plain, without_hydra
from locsymp.runs.config.search_path import config_loader
from locsymp.search.methods.neural.problem import Problem
from locsymp.search.methods.neural.stages import Round, rounds_of
from locsymp.systems import System, build_system, sample
from locsymp.training.train import check, train


class Case(NamedTuple):
    config: dict[str, Any]
    system: System
    data: Dataset

    @classmethod
    def of(cls, overrides: str) -> "Case":
        config = configure(overrides)
        system = build_system(config, ())
        return cls(config, system, sample(system, config))

    def score(self, model: Any) -> dict[str, Any]:
        """The evaluation's metrics; those of a rollout that blew up are infinite."""
        metrics = evaluate(model, self.data, self.system, self.config).metrics
        return {key: np.inf if value is None else value for key, value in metrics.items()}

    def run(self) -> dict[str, Any]:
        began = time.process_time()
        result = train(self.config, self.data)
        return {"cpu_seconds": time.process_time() - began} | result.summary | self.score(result.model)


def configure(overrides: str) -> dict[str, Any]:
    composer = Composer(config_loader(), "config")
    return plain(without_hydra(composer.compose(["trainer.threads=1", *overrides.split()])))


def first_problem(config: dict[str, Any], data: Dataset) -> tuple[Problem, list[Round]]:
    """The network that recipe=auto would train first, and its rounds."""
    problem = Problem(config, data)
    return problem, list(rounds_of(problem, config["recipe"], math.inf))


def eager_paper_seconds(system: str) -> float:
    """What the paper's epochs take in eager PyTorch, extrapolated from five short runs."""
    case = Case.of(f"model=symlocsymp recipe=paper system={system}")
    epochs = torch_epochs(check(case.config, case.data).trainee.network, case.data.train, 1e-3)
    count = 1 + int(3 / seconds(epochs, 10))
    return (
        np.median(timeit.repeat(lambda: epochs(count), timer=time.process_time, number=1))
        / count
        * case.config["recipe"]["epochs"]
    )


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def on_one_core() -> None:
    torch.set_num_threads(1)
    threadpool_limits(1)  # BLAS threads that share a core wait for each other
    if hasattr(os, "sched_setaffinity"):
        for thread in os.listdir("/proc/self/task"):  # noqa: PTH208
            os.sched_setaffinity(int(thread), {max(ALL_CORES)})


def median(runs: Iterable[dict[str, Any]], key: str) -> float:
    return float(np.median([run.get(key, np.nan) for run in runs]))


def heading(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: Any) -> None:
    """A line of a Markdown table."""
    print(
        "|",
        " | ".join(_written(cell) if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def _written(number: float) -> str:
    if np.isnan(number):
        return ""
    if 1e-2 <= number < 1e6:
        return f"{number:,.0f}" if number >= 9.95 else f"{number:#.2g}"
    return f"{number:.1e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def main(description: str | None, parts: list[Callable[[], None]]) -> None:
    """Run the parts that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    for name in parser.parse_args().only:
        by_name[name]()


ALL_CORES = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
