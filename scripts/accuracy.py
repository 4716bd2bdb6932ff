"""How accurate, stable and quick the default recipe is. Every figure is a median over seeds.

python scripts/accuracy.py                  # about 35 minutes on one core
python scripts/accuracy.py --only table     # the paper's cases
"""

import warnings

import numpy as np
import torch
from flows import ORBITS, rotated_body, scattered_pairs, solve, volterra
from support import Case, eager_paper_seconds, heading, main, median, row

import locsymp

# name: system, further overrides, seeds, the measure of the solution error
CASES = {
    "rigid body": ("rigid_body", "", 20, "solution_error"),
    "whole rigid body, worst of 12 orbits": ("rigid_body_whole", "", 5, "solution_error"),
    "rigid body, δ=1e-3": ("rigid_body", "data.noise=1e-3", 10, "solution_error_200"),
    "rigid body, δ=1e-2": ("rigid_body", "data.noise=1e-2", 10, "solution_error_200"),
    "charged particle": ("charged_particle", "", 5, "solution_error_200"),
    "charged particle with its reversor": (
        "charged_particle",
        "model.reversor=[1,-1,-1,1]",
        5,
        "solution_error_200",
    ),
    "advection": ("advection", "", 3, "grid_error"),
}
ALONE = "model.K=2 recipe.restarts=0"
ABLATIONS = {
    "fit alone, no decay": f"{ALONE} recipe.smooth.iterations=0 recipe.tether.iterations=0 recipe.decay=0",
    "+ decay": f"{ALONE} recipe.smooth.iterations=0 recipe.tether.iterations=0",
    "+ smooth": f"{ALONE} recipe.tether.iterations=0",
    "+ tether": ALONE,
}
ABLATED = {"rigid body": 8, "rigid body, δ=1e-2": 8, "charged particle": 3}


def runs_of(name: str, seeds: int, overrides: str = "") -> list[dict]:
    system, own, _, _ = CASES[name]
    words = f"model=symlocsymp system={system} {own} {overrides}"
    return [Case.of(f"{words} seed={seed}").run() for seed in range(seeds)]


def stable(runs: list[dict]) -> str:
    return f"{sum(run['stable'] for run in runs)} of {len(runs)}"


def table() -> None:
    """The paper's cases; time also as a share of the paper's epochs in eager PyTorch."""
    torch.set_num_threads(1)
    heading("case", "stable", "solution error", "energy error", "seconds", "share of eager")
    for name, (system, _, seeds, error) in CASES.items():
        runs = runs_of(name, seeds)
        took = median(runs, "cpu_seconds")
        share = f"1/{eager_paper_seconds(system) / took:.0f}"
        row(name, stable(runs), median(runs, error), median(runs, "energy_error"), took, share)


def ablation() -> None:
    """One candidate, with the stages added one by one: stable seeds, solution error, energy error."""
    heading("case", "stages", "stable", "solution error", "energy error")
    for name, seeds in ABLATED.items():
        for stages, overrides in ABLATIONS.items():
            runs = runs_of(name, seeds, overrides)
            row(name, stages, stable(runs), median(runs, CASES[name][3]), median(runs, "energy_error"))


def scattered() -> None:
    """`locsymp.fit` on 300 pairs from a cube, with steps in [0.05, 0.2]. Errors are in the first units."""
    heading("data", "validation loss", "loss on 300 new pairs", "largest error of the field there")
    for name, field, low, high in (
        ("rotated rigid body", rotated_body, -1, 1),
        ("Volterra", volterra, 0.5, 1.5),
    ):
        for units, scale, offset, clock in ("", 1, 0, 1), (", in other units", 1e6, 3e6, 1e3):
            runs = []
            for seed in range(3):
                rng = np.random.default_rng(seed)
                states, times = scattered_pairs(
                    field, rng.uniform(low, high, (600, 3)), rng.uniform(0.05, 0.2, 600)
                )
                given, new = scale * states + offset, slice(300, None)
                model = locsymp.fit(given[:300], clock * times[:300], seed=seed, threads=1)
                errors = (model(given[new, 0], clock * times[new, 1]) - given[new, 1]) / scale
                rates = model.vector_field(given[new, 0]) * clock / scale - field(states[new, 0].T).T
                runs.append(
                    [model.metrics["val_loss"] / scale**2, 3 * np.mean(errors**2), np.abs(rates).max()]
                )
            row(name + units, *np.median(runs, axis=0).tolist())


def others() -> None:
    """`locsymp.fit` on one orbit, then a prediction four times as long. One seed each."""
    heading("system", "pairs", "model kept", "passed its checks", "largest error")
    for name, (field, start, tau, count, noise) in ORBITS.items():
        times = tau * np.arange(5 * count + 1)
        states = solve(field, np.array(start, float), times)
        measured = np.random.default_rng(0).normal(states[: count + 1], noise)
        model = locsymp.fit(measured, times[: count + 1], threads=1)
        error = float(np.abs(model.rollout(states[count], 4 * count) - states[count:]).max())
        row(name, count, model.metrics["model"], "yes" if model.metrics["passed"] else "no", error)


if __name__ == "__main__":
    warnings.simplefilter("ignore", locsymp.TrustWarning)
    main(__doc__, [table, ablation, scattered, others])
