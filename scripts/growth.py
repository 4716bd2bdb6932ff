"""How time and memory grow with the samples N, the rollout's length and the dimension n (Linux).

    python scripts/growth.py                    # about 3 minutes
    python scripts/growth.py --only samples

Each measurement has a process of its own, on one core. Memory is the peak beyond what the process held
with its data loaded and its kernels compiled.
"""

import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from flows import chain, scattered_pairs
from peak import operations_of_an_epoch
from support import configure, first_problem, heading, main, on_one_core, row, seconds

import locsymp
from locsymp.backends import levenberg
from locsymp.backends.workers import threads
from locsymp.data.arrays import dataset_from_arrays
from locsymp.data.dataset import Dataset
from locsymp.training.train import check, train

TURNS = 30  # the best counts, since sizes in processes of their own cannot take turns


def chain_data(n: int, N: int) -> Dataset:
    """Scattered pairs of the Volterra lattice, 0.1 apart; a fifth as many again for validation."""
    starts = np.random.default_rng(0).uniform(-0.5, 0.5, (N + N // 5, n))
    return dataset_from_arrays(*scattered_pairs(chain, starts, np.full(len(starts), 0.1)), validation=1 / 6)


def megabytes(key: str) -> float:
    return int(Path("/proc/self/status").read_text().partition(key + ":")[2].split()[0]) / 1024


def measured(work: Callable[[], Any]) -> tuple[float, float]:
    """Seconds, and megabytes beyond those held before."""
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = megabytes("VmRSS")
    return seconds(work), max(0.0, megabytes("VmHWM") - before)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), on_one_core) as pool:
        return pool.submit(function, *arguments).result()


def _adam(n: int, N: int) -> tuple[float, ...]:
    recipe = check(configure("system=file model=symlocsymp recipe=paper"), chain_data(n, N))
    recipe.warm_up()
    operations = operations_of_an_epoch(recipe.trainee)
    count = 1 + int(1e10 / operations)
    epochs = partial(recipe.adam.run, recipe.state["theta"], recipe.state["moments"], 0, count)
    memory, took = measured(epochs)[1], min(seconds(epochs) for _ in range(TURNS))
    return 1e3 * took / count, 1e12 * took / count / operations, memory


def _levenberg(N: int) -> tuple[float, ...]:
    config, data = configure("system=file model=symlocsymp model.K=1 model.m=32"), chain_data(3, N)
    problem, count = first_problem(config, data)[0], 3 + 100_000 // N
    with threads(1):
        check(config, data).warm_up()
        blocks = problem.blocks(problem.train)
        iteration = partial(levenberg.step, blocks, problem.start, 1e4)
        memory, took = measured(iteration)[1], min(seconds(iteration) for _ in range(count))
    return 1e3 * took, memory


def _rollout(steps: int) -> tuple[float, ...]:
    network = locsymp.SymLocSympNet(3)
    network.rollout(np.ones(3), 1, 0.1)
    return *measured(lambda: network.rollout(np.ones(3), steps, 0.1)), 24 * steps / 2**20


def _fit(n: int, N: int) -> tuple[Any, ...]:
    data, results = chain_data(n, N), []
    took, _ = measured(lambda: results.append(train(configure("system=file"), data)))
    summary, moves = results[0].summary, data.validation.ends - data.validation.starts
    relative = np.sqrt(summary["val_loss"] / n / np.mean(moves**2))
    return summary["optimiser"], took, megabytes("VmHWM"), summary["val_loss"], relative


def samples() -> None:
    heading(
        "N", "Adam epoch, ms", "ps an operation", "MB", "Levenberg-Marquardt iteration on all pairs, ms", "MB"
    )
    for N in 300, 3000, 30_000, 100_000:
        row(f"{N:,}", *apart(_adam, 3, N), *apart(_levenberg, N))


def length() -> None:
    heading("steps", "seconds", "MB", "MB of the result")
    for steps in 10**6, 10**7:
        row(f"{steps:,}", *apart(_rollout, steps))


def dimension() -> None:
    heading("n", "Adam epoch, ms", "ps an operation", "MB")
    for n in 3, 6, 12, 35, 100:
        row(n, *apart(_adam, n, 300))


def recipe() -> None:
    """The default recipe. Its memory is that of the whole process."""
    heading("n", "N", "optimiser", "seconds", "peak MB", "validation loss", "error / movement in a step")
    for n, N in (3, 100_000), (12, 3000), (64, 10_000), (64, 100_000):
        row(n, f"{N:,}", *apart(_fit, n, N))


if __name__ == "__main__":
    warnings.simplefilter("ignore", locsymp.TrustWarning)
    main(__doc__, [samples, length, dimension, recipe])
