"""How often the verdict of `locsymp.fit` is right, on made-up systems, half of them spoilt on purpose.

    python scripts/verdicts.py [--seed 1] [--seconds 6]

Each fit gets only the data and a budget. Its model then predicts fresh, exact trajectories.
"""

import argparse
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import flows
import numpy as np
from scipy.integrate import solve_ivp
from support import heading, row

import locsymp

FRESH = 16  # trajectories
PAST = 25  # noisy rows of each, from which its state is estimated
TOLERANCE = 0.1  # of the data's spread
HORIZON = 10  # times the time in which the states move by their spread
CAUSES = {  # and the words by which a warning names each
    "variable": "Likely the state is incomplete",
    "force": "Likely an unrecorded input",
    "parameter": "Likely an unrecorded parameter",
    "step": "Likely the step is too coarse",
    "data": "Likely there are too few data",
}


class System(NamedTuple):
    """`rule(y, u)` gives the rates of states (n, count) under a push u, or the next states of a map."""

    rule: Callable[[np.ndarray, np.ndarray], Any]
    centre: list[float]
    width: float | list[float]  # of the box of starts, to each side
    is_map: bool = False


def free(field: flows.Field) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda y, _: field(y)


def henon(y: np.ndarray, u: np.ndarray) -> list[np.ndarray]:
    q, p, turn = y[0], y[1] - y[0] ** 2, 1.3 + u
    return [q * np.cos(turn) - p * np.sin(turn), q * np.sin(turn) + p * np.cos(turn)]


def kicked(y: np.ndarray, u: np.ndarray) -> list[np.ndarray]:
    p = y[1] - (0.9 + u) * np.sin(y[0])
    return [y[0] + p, p]


def toda(y: np.ndarray, _: np.ndarray) -> np.ndarray:
    return np.concatenate([y[2:], -np.diff(np.exp(-np.diff(y[:2], axis=0, prepend=0, append=0)), axis=0)])


PENDULUM = System(lambda y, u: [y[1], u - np.sin(y[0])], [0, 0], [1.5, 0.8])
LENGTHS = System(lambda y, u: [y[1], -(1 + u) * np.sin(y[0])], [0, 0], [1.5, 0.6])
DAMPED = System(lambda y, u: [y[1], u - np.sin(y[0]) - 0.1 * y[1]], [0, 0], [2, 0.8])
DUFFING = System(lambda y, u: [y[1], u - y[0] - y[0] ** 3], [0.8, 0], 0.6)
WELLS = System(lambda y, u: [y[1], (1 + u) * y[0] - y[0] ** 3], [0, 1], [1, 0.5])
LAWLESS = System(
    lambda y, u: [y[1] / np.sqrt(1 + y[1] ** 2), u - np.tanh(2 * y[0]) - 0.3 * y[0]], [0.7, 0], 0.6
)
BODY = System(lambda y, u: (1 + u) * flows.rotated_body(y), [0.3, -0.6, 0.7], 0.3)
KEPLER = System(lambda y, u: [*y[2:], *(1 + u) * flows.kepler(y)[2:]], [1, 0, 0, 1], 0.12)
STARS = System(free(flows.henon_heiles), [0, 0.1, 0.35, 0.1], 0.06)
SPRINGS = System(free(flows.springs), [0] * 6, 0.4)
VOLTERRA = System(free(flows.chain), [0] * 5, 0.6)
HENON = System(henon, [0.2, 0], 0.15, is_map=True)
KICKED = System(kicked, [0.8, 0], 0.5, is_map=True)
MORSE = System(lambda y, u: [y[1], u + (np.exp(-y[0]) - 1) * np.exp(-y[0])], [0.3, 0], 0.35)
PREY = System(lambda y, u: [1 + u - np.exp(y[1]), np.exp(y[0]) - 1], [0.5, 0], 0.5)
TODA = System(toda, [0] * 4, 0.6)
LORENZ = System(
    lambda y, _: [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]], [-6, -7, 22], 2
)
# The verdict's rules were made without the following systems.
QUARTIC = System(
    lambda y, u: [y[2], y[3], u - y[0] - y[0] * y[1] ** 2, -2 * y[1] - y[1] * y[0] ** 2], [0] * 4, 0.8
)
CELLS = System(
    lambda y, u: (1 + u) * np.array([np.sin(y[0]) * np.cos(y[1]), -np.cos(y[0]) * np.sin(y[1])]),
    [1.6, 1.6],
    1,
)
SOFT = System(lambda y, u: [y[1], (1.2 + u) * y[1] / (1 + y[1] ** 2) - y[0]], [0.6, 0], 0.4, is_map=True)


class Case(NamedTuple):
    name: str
    system: System
    orbits: int
    steps: int
    tau: float = 1.0
    noise: float = 0.0  # as a share of the spread
    spoilt: str = ""  # one of the causes
    seen: list[int] | None = None  # the recorded columns, if not all
    force: float = 0.0  # the size of a push that varies in time
    parameter: float = 0.0  # and of one that is constant on each trajectory
    spikes: int = 0


SOUND = [
    Case("pendulum", PENDULUM, 1, 400, 0.1),
    Case("pendulum", PENDULUM, 12, 100, 0.1, noise=0.03),
    Case("pendulum, spikes", PENDULUM, 4, 200, 0.1, noise=1e-3, spikes=5),
    Case("pendulum", PENDULUM, 600, 1, 0.2),
    Case("pendulum, recorded force", PENDULUM, 10, 100, 0.1, force=0.1),
    Case("pendulum, recorded length", LENGTHS, 12, 60, 0.1, noise=3e-3, parameter=0.3),
    Case("damped pendulum", DAMPED, 10, 100, 0.1, noise=0.01),
    Case("Duffing", DUFFING, 1, 1200, 0.05, noise=0.1),
    Case("Duffing", DUFFING, 1000, 1, 0.2, noise=3e-3),
    Case("two wells", WELLS, 12, 100, 0.1),
    Case("no law", LAWLESS, 12, 80, 0.15),
    Case("no law", LAWLESS, 1, 500, 0.15, noise=0.01),
    Case("rigid body", BODY, 1, 300, 0.3, noise=0.01),
    Case("rigid body", BODY, 500, 1, 0.3),
    Case("Kepler", KEPLER, 10, 100, 0.1),
    Case("Kepler", KEPLER, 10, 100, 0.1, noise=3e-3),
    Case("Hénon-Heiles", STARS, 1, 1200, 0.2, noise=0.01),
    Case("springs", SPRINGS, 10, 100, 0.1, noise=3e-3),
    Case("Volterra lattice", VOLTERRA, 10, 60, 0.1),
    Case("Hénon map", HENON, 20, 50),
    Case("Hénon map", HENON, 20, 50, noise=3e-3),
    Case("kicked rotor", KICKED, 20, 40, noise=0.01),
    Case("Morse", MORSE, 10, 100, 0.2, noise=0.02),
    Case("Morse", MORSE, 800, 1, 0.3, noise=1e-3),
    Case("predators", PREY, 1, 400, 0.1, noise=3e-3, spikes=3),
    Case("Toda", TODA, 10, 100, 0.1),
    Case("Lorenz", LORENZ, 1, 1500, 0.01, noise=1e-3),
    Case("Toda", TODA, 1, 800, 0.15, noise=0.02),
    Case("quartic oscillators", QUARTIC, 12, 100, 0.15, noise=0.01),
    Case("convection cell", CELLS, 12, 80, 0.2, noise=3e-3),
    Case("convection cell", CELLS, 500, 1, 0.3, noise=3e-3),
    Case("McMillan map", SOFT, 20, 40, noise=1e-3),
]
SPOILT = [
    Case("Hénon-Heiles, positions", STARS, 1, 400, 0.1, spoilt="variable", seen=[0, 1]),
    Case("Kepler, positions", KEPLER, 10, 80, 0.1, spoilt="variable", seen=[0, 1]),
    Case("springs, one mass", SPRINGS, 10, 80, 0.1, noise=0.01, spoilt="variable", seen=[0, 3]),
    Case("rigid body, 2 of 3", BODY, 12, 60, 0.3, spoilt="variable", seen=[0, 1]),
    Case("Volterra lattice, 4 of 5", VOLTERRA, 10, 80, 0.1, spoilt="variable", seen=[0, 1, 2, 3]),
    Case("Hénon-Heiles, 3 of 4", STARS, 1, 600, 0.2, noise=0.03, spoilt="variable", seen=[0, 1, 2]),
    Case("pendulum", PENDULUM, 1, 600, 0.1, spoilt="force", force=0.1),
    Case("pendulum", PENDULUM, 10, 100, 0.1, noise=0.02, spoilt="force", force=0.1),
    Case("Duffing", DUFFING, 10, 80, 0.1, spoilt="force", force=0.2),
    Case("Duffing", DUFFING, 600, 1, 0.2, spoilt="force", force=0.3),
    Case("no law", LAWLESS, 3, 250, 0.15, noise=3e-3, spoilt="force", force=0.1),
    Case("pendulum", LENGTHS, 12, 80, 0.1, spoilt="parameter", parameter=0.3),
    Case("two wells", WELLS, 12, 80, 0.1, noise=0.01, spoilt="parameter", parameter=0.4),
    Case("Kepler", KEPLER, 10, 80, 0.1, spoilt="parameter", parameter=0.1),
    Case("Hénon map", HENON, 20, 40, spoilt="parameter", parameter=0.1),
    Case("Duffing", DUFFING, 10, 40, 12.0, spoilt="step"),
    Case("springs", SPRINGS, 10, 50, 6.0, spoilt="step"),
    Case("Kepler", KEPLER, 10, 40, 5.0, noise=3e-3, spoilt="step"),
    Case("Volterra lattice", VOLTERRA, 400, 1, 5.0, spoilt="step"),
    Case("springs", SPRINGS, 1, 15, 0.2, noise=0.01, spoilt="data"),
    Case("no law", LAWLESS, 1, 15, 0.15, noise=3e-3, spoilt="data"),
    Case("Kepler", KEPLER, 12, 1, 0.3, spoilt="data"),
    Case("Toda, positions", TODA, 10, 80, 0.1, noise=3e-3, spoilt="variable", seen=[0, 1]),
    Case("Morse", MORSE, 6, 120, 0.2, noise=3e-3, spoilt="force", force=0.03),
    Case("predators", PREY, 12, 80, 0.1, spoilt="parameter", parameter=0.2),
    Case("Toda", TODA, 10, 50, 8.0, spoilt="step"),
    Case("Toda", TODA, 1, 20, 0.1, noise=0.01, spoilt="data"),
    Case("Morse", MORSE, 1, 25, 0.05, spoilt="data"),
    Case("quartic oscillators, 3 of 4", QUARTIC, 10, 80, 0.15, spoilt="variable", seen=[0, 1, 3]),
    Case("quartic oscillators", QUARTIC, 10, 80, 0.15, noise=0.01, spoilt="force", force=0.2),
    Case("convection cell", CELLS, 12, 80, 0.2, noise=3e-3, spoilt="parameter", parameter=0.2),
    Case("convection cell", CELLS, 10, 40, 25.0, spoilt="step"),
]


def simulated(case: Case, orbits: int, steps: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The recorded columns (steps + 1, orbits, n), and the push (steps + 1, orbits, 1)."""
    system, times = case.system, case.tau * np.arange(steps + 1)
    starts = (system.centre + rng.uniform(-1, 1, (orbits, len(system.centre))) * system.width).T
    constant = case.parameter * rng.uniform(-1, 1, orbits)
    rates, phases = rng.uniform(0.3, 3, (4, orbits)), rng.uniform(0, math.tau, (4, orbits))

    def push(time: float) -> np.ndarray:
        return constant + case.force * np.sin(rates * time + phases).sum(axis=0) / 2

    def rule(time: float, y: np.ndarray) -> np.ndarray:
        return np.ravel(system.rule(y.reshape(starts.shape), push(time)))

    if system.is_map:
        rows = [starts.ravel()]
        for time in times[:-1]:
            rows.append(rule(time, rows[-1]))
    else:
        rows = solve_ivp(rule, times[[0, -1]], starts.ravel(), "DOP853", times, rtol=1e-10, atol=1e-10).y.T
    states = np.reshape(rows, (-1, *starts.shape)).swapaxes(1, 2)
    return states[..., case.seen or slice(None)], np.array([push(time) for time in times])[..., None]


class Trial:
    """A case's data, and the fresh trajectories: from other starts, or further along a lone orbit."""

    def __init__(self, case: Case, rng: np.random.Generator) -> None:
        self.case, self.has_inputs = case, bool(case.force or case.parameter) and not case.spoilt
        length, rows = max(case.steps, 60 if case.spoilt == "step" else 200), case.steps + 1
        if case.orbits == 1:
            whole = simulated(case, 1, rows + 2 * length, rng)
            windows = np.linspace(rows, rows + length, FRESH).astype(int) + np.arange(length + 1)[:, None]
            (exact, push), fresh = (each[:rows] for each in whole), [each[windows, 0] for each in whole]
        else:
            exact, push = simulated(case, case.orbits, case.steps, rng)
            fresh = simulated(case, FRESH, length, rng)
        self.fresh, self.fresh_push = fresh
        self.spread = exact.std(axis=(0, 1))
        past = self.fresh[: min(PAST, case.steps)]
        self.past = past + case.noise * self.spread * rng.standard_normal(past.shape)
        measured = exact + case.noise * self.spread * rng.standard_normal(exact.shape)
        measured.flat[rng.choice(measured.size, case.spikes)] += 5 * self.spread.max()
        self.records = list((np.dstack([measured, push]) if self.has_inputs else measured).swapaxes(0, 1))

    def fit(self, seed: int, seconds: float) -> tuple[Any, list[str]]:
        inputs = [len(self.spread)] if self.has_inputs else None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = locsymp.fit(self.records, tau=self.case.tau, inputs=inputs, seed=seed, seconds=seconds)
        return model, [str(each.message) for each in caught if each.category is locsymp.TrustWarning]

    @property
    def horizon(self) -> int:
        move = np.sqrt(np.mean((np.diff(self.fresh, axis=0) / self.fresh.std(axis=(0, 1))) ** 2))
        return min(math.ceil(HORIZON / move), len(self.fresh) - 1)

    def steps_followed(self, model: Any, from_estimates: bool = False) -> float:
        """Before the error first exceeds the tolerance; the median over the fresh trajectories."""
        first = len(self.past) - 1 if from_estimates and self.case.noise else 0
        truth, starts = self.fresh[first:], self.past[0] if from_estimates else self.fresh[0]

        def inputs(*index: slice | int) -> np.ndarray | None:
            return self.fresh_push[index] if self.has_inputs else None

        with warnings.catch_warnings(action="ignore"):
            if first:
                records = enumerate(self.past.swapaxes(0, 1))
                starts = np.array(
                    [model.assimilate(rows, inputs=inputs(slice(first + 1), i)) for i, rows in records]
                )
            states = model.rollout(starts, len(truth) - 1, inputs=inputs(slice(first, None)))
            errors = np.sqrt(np.mean(((states - truth) / self.spread) ** 2, axis=2))[1:]
        return float(np.median(np.logical_and.accumulate(errors <= TOLERANCE).sum(axis=0)))


class Outcome(NamedTuple):
    spoilt: str
    is_good: bool
    said: str  # the cause named, "other" for another warning, or nothing
    trusted_time: float
    true_time: float  # from starts estimated from noisy rows, which is how trusted_time is measured

    @classmethod
    def of(cls, trial: Trial, model: Any, messages: list[str]) -> "Outcome":
        named = [cause for cause, words in CAUSES.items() if words in " ".join(messages)]
        return cls(
            trial.case.spoilt,
            trial.steps_followed(model) >= trial.horizon,
            named[0] if named else "other" * bool(messages),
            model.metrics["trusted_time"],
            trial.steps_followed(model, from_estimates=True) * trial.case.tau,
        )


def summary(outcomes: list[Outcome]) -> None:
    spoilt = [each for each in outcomes if each.spoilt and not each.is_good]
    unlucky = [each for each in outcomes if not each.spoilt and not each.is_good]
    counts = {
        "spoilt and poor, yet silent": [not each.said for each in spoilt],
        "sound but poor, yet silent": [not each.said for each in unlucky],
        "good, yet warned of": [bool(each.said) for each in outcomes if each.is_good],
        "true time at least a third of trusted_time": [
            3 * each.true_time >= each.trusted_time for each in outcomes
        ],
        "spoilt and poor, with the right cause named": [each.said == each.spoilt for each in spoilt],
    }
    heading("fits", "count")
    for name, flags in counts.items():
        row(name, f"{sum(flags)} of {len(flags)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=6, help="the budget of each fit")
    arguments, outcomes = parser.parse_args(), []
    heading("system", "orbits × steps", "noise", "spoilt", "prediction", "warning", "trusted_time", "true")
    for number, case in enumerate(SOUND + SPOILT):
        trial = Trial(case, np.random.default_rng([arguments.seed, number]))
        outcomes.append(last := Outcome.of(trial, *trial.fit(arguments.seed, arguments.seconds)))
        data = case.name, f"{case.orbits} × {case.steps}", f"{case.noise:g}", case.spoilt
        row(*data, "good" if last.is_good else "poor", last.said, last.trusted_time, last.true_time)
    summary(outcomes)


if __name__ == "__main__":
    main()
