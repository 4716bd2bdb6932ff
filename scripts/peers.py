"""locsymp beside other tools, on the same data. Needs the extra `peers`.

    python scripts/peers.py                     # about 20 minutes on one core

Every tool sees the training pairs, and may use the validation pairs to choose among its settings or iterates.
"""

import copy
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from scipy.integrate import odeint
from support import Case, heading, main, median, on_one_core, row

from locsymp.training.train import train

CASES = {
    "rigid body": "system=rigid_body",
    "rigid body, δ=1e-3": "system=rigid_body data.noise=1e-3",
    "charged particle": "system=charged_particle",
}
SEEDS = 3
VOLNET_SIZES = (2, 16), (4, 16), (4, 48), (8, 16)  # layers for each pair of variables, and their width


@dataclass
class Foreign:
    """Another tool's model, in the shape that the evaluation takes."""

    orbit: Callable[[np.ndarray, int], np.ndarray]  # from one state, for a number of steps
    tau: float
    network = SimpleNamespace(takes_step=False)

    def rollout(self, starts: np.ndarray, steps: int) -> np.ndarray:
        return np.stack([self.orbit(start, steps) for start in starts], axis=1)


def ours(case: Case) -> Any:
    return train(case.config, case.data).model


def best_on_validation(models: Iterable[Foreign], case: Case) -> Foreign:
    """The one whose rollout along the validation data errs least."""
    held_out = case.data.validation.trajectories()[0].states

    def error(model: Foreign) -> float:
        return np.nan_to_num(np.abs(model.orbit(held_out[0], len(held_out) - 1) - held_out).max(), nan=np.inf)

    return min(models, key=error)


def volnet(case: Case) -> Foreign:
    return best_on_validation((_volnet(case, *size) for size in VOLNET_SIZES), case)


def _volnet(case: Case, layers: int, width: int) -> Foreign:
    """In float64: 2,000 epochs of Adam, then L-BFGS."""
    from strupnet import VolNet

    torch.manual_seed(case.config["seed"])
    network, tau = VolNet(dim=case.data.n, layers=layers, width=width).double(), case.config["data"]["tau"]

    def loss(pairs: Any) -> torch.Tensor:
        return (network(torch.tensor(pairs.starts), tau) - torch.tensor(pairs.ends)).square().mean()

    def descend(scale: float = 1.0) -> torch.Tensor:
        network.zero_grad()
        (value := scale * loss(case.data.train)).backward()
        return value

    adam = torch.optim.Adam(network.parameters(), 1e-2, fused=True)
    decay = torch.optim.lr_scheduler.ExponentialLR(adam, 0.1 ** (1 / 2000))
    for _ in range(2000):
        adam.step(descend)
        decay.step()
    options = {"tolerance_grad": 0, "tolerance_change": 0, "line_search_fn": "strong_wolfe"}
    lbfgs, iterates = torch.optim.LBFGS(network.parameters(), max_iter=100, history_size=50, **options), []
    for _ in range(20):
        lbfgs.step(lambda: descend(1e8))  # its test of curvature is absolute, and would reject a small loss's
        iterates.append((loss(case.data.validation).item(), copy.deepcopy(network.state_dict())))
    network.load_state_dict(min(iterates, key=lambda each: each[0])[1])

    @torch.inference_mode()
    def orbit(start: np.ndarray, steps: int) -> np.ndarray:
        states = [torch.tensor(start[None])]
        for _ in range(steps):
            states.append(network(states[-1], tau))
        return torch.cat(states).numpy()

    return Foreign(orbit, tau)


def sindy(case: Case) -> Foreign:
    """With a choice of polynomial degrees, derivatives and thresholds."""
    import pysindy

    tau, states = case.config["data"]["tau"], case.data.train.trajectories()[0].states
    derivatives = [pysindy.FiniteDifference(order=order) for order in (4, 10)] + [
        pysindy.SmoothedFiniteDifference(order=4, smoother_kws={"window_length": window, "polyorder": 5})
        for window in (11, 21)
    ]

    def fitted(degree: int, derivative: Any, threshold: float, ridge: float) -> Foreign:
        library, optimiser = pysindy.PolynomialLibrary(degree), pysindy.STLSQ(threshold, alpha=ridge)
        model = pysindy.SINDy(optimiser, library, derivative).fit(states, t=tau)
        weights, powers = model.coefficients(), library.powers_

        def orbit(start: np.ndarray, steps: int) -> np.ndarray:
            times, options = tau * np.arange(steps + 1), {"rtol": 1e-12, "atol": 1e-12, "full_output": True}
            solution, about = odeint(lambda y, _: weights @ (y**powers).prod(axis=1), start, times, **options)
            solution[1:][np.logical_or.accumulate(about["tcur"] < times[1:] - 1e-9)] = np.nan  # it blew up
            return solution

        return Foreign(orbit, tau)

    settings = product((2, 3, 5), derivatives, (0.003, 0.03, 0.1, 0.3), (1e-6, 0.05))
    return best_on_validation((fitted(*each) for each in settings), case)


TOOLS = {
    "locsymp": (ours, ""),
    "locsymp, SymLocSympNet": (ours, "model=symlocsymp"),
    "strupnet, VolNet": (volnet, ""),
    "PySINDy": (sindy, ""),
    "unconstrained MLP": (ours, "model=mlp recipe.restarts=0"),
}


def compare(*tools: str) -> None:
    on_one_core()
    heading("case", "tool", "seconds", "stable", "solution error, t ≤ 200", "energy error, t ≤ 1000")
    for (name, system), tool in product(CASES.items(), tools):
        (learn, overrides), runs = TOOLS[tool], []
        for seed in range(1 if learn is sindy and "noise" not in system else SEEDS):  # it draws nothing
            case, began = Case.of(f"{system} {overrides} seed={seed}"), time.perf_counter()
            model = learn(case)
            runs.append({"seconds": time.perf_counter() - began} | case.score(model))
        stable = f"{sum(run['stable'] for run in runs)} of {len(runs)}"
        errors = median(runs, "solution_error_200"), median(runs, "energy_error")
        row(name, tool, median(runs, "seconds"), stable, *errors)


def equations() -> None:
    compare("locsymp", "PySINDy")


def networks() -> None:
    compare("locsymp, SymLocSympNet", "strupnet, VolNet", "unconstrained MLP")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(__doc__, [equations, networks])
