"""Speed beside eager PyTorch, torch.compile, JAX, BLAS and SciPy. Needs the extra `peers`.

    python scripts/benchmark.py                 # about 25 minutes, much of it torch.compile compiling
    python scripts/benchmark.py --only adam     # 8 minutes: whole runs of the paper's length

Contenders take turns on one core, and every time is a median over the turns. Run nothing else meanwhile.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import torch
from contenders import Epochs, jax_epochs, jax_rollout, torch_epochs
from lightning import Trainer
from peak import operations_of_an_epoch, peak_rate
from scipy.integrate import solve_ivp
from scipy.linalg import blas, lapack
from support import (
    ALL_CORES,
    Case,
    eager_paper_seconds,
    first_problem,
    heading,
    main,
    on_one_core,
    row,
    seconds,
)

import locsymp
from locsymp.backends import gram
from locsymp.backends.workers import in_order, threads
from locsymp.cli.main import main as command
from locsymp.search.methods.neural.stages import Progress
from locsymp.systems.rigid_body import field
from locsymp.training.train import check, train

TURNS = 5
RATE = 1e-3
SYSTEMS = "rigid_body", "rigid_body_whole", "charged_particle", "advection"
PEER_SECONDS = 3  # a turn; whole runs would take JAX an hour and eager PyTorch three


def in_turns(contenders: dict[str, Callable[[], Any]], turns: int = TURNS) -> dict[str, float]:
    times = [[seconds(each) for each in contenders.values()] for _ in range(turns)]
    return dict(zip(contenders, np.median(times, axis=0).tolist(), strict=True))


def through_command(words: str) -> float:
    """Run the command, and return the seconds in Lightning's `fit`: epochs, logging and checkpoints."""
    took, fit = [], Trainer.fit

    def timed(*arguments: Any, **options: Any) -> None:
        took.append(seconds(partial(fit, *arguments, **options)))

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Trainer, "fit", timed):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(out):
            code = command(
                ["train", *words.split(), "report=false", "trainer.threads=1", f"hydra.run.dir={folder}"]
            )
        assert code == 0, out.getvalue()
    return took[0]


class Peer:
    """Adam by `make`, checked against ours. `turn` gives the microseconds of an epoch."""

    def __init__(self, make: Callable[..., Epochs], system: str) -> None:
        rates = f"recipe.learning_rate={RATE} recipe.final_learning_rate={RATE}"
        case = Case.of(f"model=symlocsymp recipe=paper system={system} {rates}")
        self.recipe = recipe = check(case.config, case.data)
        self.epochs, few = make(recipe.trainee.network, case.data.train, RATE), 200
        first, again = seconds(self.epochs, few), seconds(self.epochs, few)
        ours = recipe.adam.run(recipe.state["theta"], recipe.state["moments"], 0, few)[0]
        np.testing.assert_allclose(self.epochs(few), ours, atol=2e-4)
        self.compiling, self.count = (
            first - again,
            min(recipe.adam.epochs, int(PEER_SECONDS * few / again) + 1),
        )

    def turn(self) -> float:
        return 1e6 * seconds(self.epochs, self.count) / self.count


def adam() -> None:
    """Ours is one whole run of the paper's length, since late epochs can be slower than early ones.

    The peers take a short turn before it and one after, and so are spared any such slowing.
    """
    on_one_core()
    peak, ratios = 0.0, []
    times = "locsymp, µs an epoch", "JAX", "eager", "JAX / locsymp", "eager / locsymp"
    heading("system", "epochs", *times, "share of peak", "JAX compiles, s")
    for system in SYSTEMS:
        peak = max(peak, peak_rate())  # again and again, since a shared machine has slow spells
        peers = [Peer(make, system) for make in (jax_epochs, torch_epochs)]
        recipe, before = peers[0].recipe, [each.turn() for each in peers]
        ours = 1e6 * through_command(f"model=symlocsymp recipe=paper system={system}") / recipe.adam.epochs
        jax, eager = np.minimum(before, [each.turn() for each in peers])
        share = f"{1e6 * operations_of_an_epoch(recipe.trainee) / ours / peak:.0%}"
        row(system, recipe.adam.epochs, ours, jax, eager, jax / ours, eager / ours, share, peers[0].compiling)
        ratios.append(jax / ours)
    mean = np.exp(np.mean(np.log(ratios)))
    print(f"\nGeometric mean against JAX: {mean:.1f}. Peak rate: {peak / 1e9:.0f} GFLOP/s.")


def torch_compile() -> None:
    """Apart, since it compiles for minutes."""
    on_one_core()
    torch.compiler.config.force_disable_caches = True
    heading("µs an epoch", "torch.compile", "eager", "eager / torch.compile", "compiling, s")
    for system in SYSTEMS:
        peers = [Peer(make, system) for make in (partial(torch_epochs, compiled=True), torch_epochs)]
        compiled, eager = np.median([[each.turn() for each in peers] for _ in range(3)], axis=0)
        row(system, compiled, eager, eager / compiled, peers[0].compiling)


def to_loss() -> None:
    """From the first training step until the loss is below the paper's 5e-9."""
    on_one_core()
    heading("model", "ms to a loss of 5e-9", "eager's 200,000 epochs / that")
    for model in "symlocsymp", "auto":
        took = [_seconds_to_loss(Case.of(f"model={model} seed={seed}")) for seed in range(11)]
        row(model, 1e3 * np.median(took), eager_paper_seconds("rigid_body") / np.median(took))


def _seconds_to_loss(case: Case) -> float:
    class Reached(Exception):
        pass

    def watch(_: float, loss: float) -> None:
        if loss < 5e-9:
            raise Reached(time.perf_counter() - began[0])

    began: list[float] = []
    start = "locsymp.training.recipe_module.BlockModule.on_train_start"
    try:
        with mock.patch(start, lambda _: began.append(time.perf_counter())):
            train(case.config, case.data, on_progress=watch)
    except Reached as reached:
        return reached.args[0]
    return np.inf


def levenberg() -> None:
    """Iterations of the default recipe's first stage, beside its matrix products and solves alone."""
    on_one_core()
    heading("system", "residuals × weights", "factorisations an iteration", "ms", "bare calls, ms", "ratio")
    for system in "rigid_body", "rigid_body_whole", "charged_particle":
        row(system, *_levenberg_row(Case.of(f"model=symlocsymp model.K=1 system={system}")))


def _levenberg_row(case: Case) -> tuple:
    problem, rounds = first_problem(case.config, case.data)
    with threads(1):
        progress, fit, done = Progress(problem.start), rounds[2], []
        for each in rounds[:2]:  # the trial
            progress.iteration = 0
            while progress.iteration < each.iterations and not each.advance(progress, 10):
                progress.epoch += 10

        def iterate() -> None:
            state = replace(progress, iteration=1)
            for _ in range(3):
                fit.advance(state, 10)
            done.append(state.iteration - 1)

        with mock.patch.object(gram, "_potrf", wraps=gram._potrf) as factorise:
            iterate()
        J = np.random.default_rng(0).standard_normal((case.data.train.ends.size, problem.size))
        positive, r = np.asfortranarray(J.T @ J), J[:, 0].copy()
        factor = positive.copy(order="F")

        def bare() -> None:
            for _ in range(done[0]):
                blas.dsyrk(1.0, J.T, c=factor, lower=True, overwrite_c=True)
                slope = r @ J
            for _ in range(factorise.call_count):
                factor[:] = positive  # LAPACK overwrites it
                lapack.dpotrf(factor, lower=True, overwrite_a=True, clean=False)
                for _ in range(2):
                    step = blas.dtrsv(factor, blas.dtrsv(factor, slope, lower=True), lower=True, trans=1)
                J @ step @ J

        ours, least = (
            1e3 * each / done[0] for each in in_turns({"ours": iterate, "bare": bare}, 25).values()
        )
    return "{} × {}".format(*J.shape), factorise.call_count / done[0], ours, least, f"{ours / least:.2f}"


def rollout() -> None:
    """A trained rigid-body model, in float64."""
    on_one_core()
    case = Case.of("model=symlocsymp model.K=1 model.m=16")
    model, start = train(case.config, case.data).model, case.data.validation.starts[:1]
    h = model.tau / model.scaling.time_scale
    heading("states × steps", "locsymp, ns a state and step", "JAX", "JAX / locsymp")
    for count, steps in (1, 200_000), (10_000, 100):
        starts = np.resize(case.data.train.starts, (count, 3))
        theirs = partial(jax_rollout(model.network, h, steps), model.scaling.states(starts))
        ours = partial(model.rollout, starts, steps)
        np.testing.assert_allclose(theirs()[:100], model.scaling.states(ours()[1:101]), atol=1e-9)
        took = [1e9 * each / count / steps for each in in_turns({"ours": ours, "jax": theirs}).values()]
        row(f"{count:,} × {steps:,}", *took, took[1] / took[0])

    def solve(tolerance: float) -> np.ndarray:
        options = {"t_eval": times, "rtol": tolerance, "atol": tolerance}
        return solve_ivp(lambda _, y: field(y, (2, 1, 2 / 3)), (0, 1000), start[0], "DOP853", **options).y.T

    times = 0.1 * np.arange(10_001)
    truth = solve(3e-14)
    error = float(np.abs(model.rollout(start[0], 10_000) - truth).max())
    errors = ((each, float(np.abs(solve(each) - truth).max())) for each in np.geomspace(1e-6, 1e-13, 15))
    tolerance, its_error = next(each for each in errors if each[1] <= error or each[0] < 2e-13)
    took = in_turns({"ours": partial(model.rollout, start[0], 10_000), "dop853": partial(solve, tolerance)})
    heading("one orbit to t = 1000", "largest error", "ms")
    row("the model", error, 1e3 * took["ours"])
    row(f"DOP853 on the true equations, tolerance {tolerance:.0e}", its_error, 1e3 * took["dop853"])


def cores() -> None:
    """A whole fit to 30,000 pairs on the sphere."""
    on_one_core()
    os.sched_setaffinity(0, ALL_CORES)
    heading("recipe", "seconds on 1 core", "on 2", "ratio", "the machine's ratio", "same weights")
    for recipe in "paper recipe.epochs=1000", "auto":
        words = f"model=symlocsymp system=rigid_body_whole data.N=30000 recipe={recipe}"
        weights: list[torch.Tensor] = []

        def fit(case: Case, weights: list = weights) -> None:
            model = train(case.config, case.data).model
            weights.append(torch.nn.utils.parameters_to_vector(model.parameters()))

        cases = {count: Case.of(f"{words} trainer.threads={count}") for count in "12"}
        contenders = {count: partial(fit, case) for count, case in cases.items()}
        contenders |= {f"ideal {count}": partial(_independent_products, count) for count in (1, 2)}
        one, two, ideal_one, ideal_two = in_turns(contenders, 3).values()
        is_repeatable = all(torch.equal(each, weights[0]) for each in weights)
        row(recipe, one, two, f"{one / two:.2f}", f"{ideal_one / ideal_two:.2f}", is_repeatable)


def _independent_products(count: int) -> None:
    """Work that needs no waiting, since a virtual machine may not get two whole cores."""
    matrix = np.ones((700, 700))
    with threads(count):
        list(in_order(lambda _: [matrix @ matrix for _ in range(40)], range(2)))


def start_up() -> None:
    """Whole commands in new processes, with Numba's cache empty and then full."""
    heading("command", "first time, s", "again, s", "files compiled again")
    with tempfile.TemporaryDirectory() as folder:
        run = partial(
            subprocess.run,
            cwd=folder,
            env=os.environ | {"NUMBA_CACHE_DIR": folder},
            check=True,
            capture_output=True,
        )
        for words in "--help", "train model=symlocsymp", "train model=symlocsymp recipe=paper":
            call = [sys.executable, "-m", f"{locsymp.__name__}.cli.main", *words.split()]
            first, cached = seconds(run, call), _cache_files(folder)
            row(f"`locsymp {words}`", first, seconds(run, call), len(_cache_files(folder) - cached))


def _cache_files(folder: str) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in Path(folder).rglob("*.nb[ci]")}


if __name__ == "__main__":
    main(__doc__, [start_up, cores, adam, torch_compile, to_loss, levenberg, rollout])
