"""Whether regular field lines stay on their surfaces for a million turns, and how fast they are traced.

    python scripts/sections.py                  # about a minute
    python scripts/sections.py --turns 20000

The model and kernel regression learn from the training pairs of system=field_lines. The integrator knows
the true field, and takes the fewest steps a turn that make it as accurate as the model after 1,000 turns.
Then 128 lines race RK4, with the fewest steps that bring half of them within 1e-6 after 200 turns.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import count

import numba
import numpy as np
from rivals import KernelRegression
from scipy.integrate import DOP853
from support import Case, heading, on_one_core, row, seconds

from locsymp import TrustWarning
from locsymp.data.wrapping import wrapped
from locsymp.models.model import Model
from locsymp.training.train import train

STARTS = np.array([[0, 0.36], [0, 0.7]])  # between the chains of islands, and outside them
COMPARED_TURNS, EXACT_STEPS, HARMONICS = 1000, 64, 150
LOST = 0.02  # in psi, from the surface; a tracer is not followed further
RACING_LINES, RACING_TURNS, RACING_ERROR = 128, 200, 1e-6

Tracer = Callable[[np.ndarray, int], np.ndarray]


def runge_kutta(*tableau: np.ndarray) -> Callable[..., np.ndarray]:
    """A tracer of the true field, with `steps` equal steps a turn."""
    A, B, C = map(np.ascontiguousarray, tableau)

    @numba.njit(fastmath=True)
    def traced(starts: np.ndarray, turns: int, steps: int, field: tuple) -> np.ndarray:
        q_axis, q_edge, epsilon, modes = field
        states, slopes, h = np.empty((turns + 1, len(starts), 2)), np.empty((len(B), 2)), math.tau / steps
        states[0] = starts
        for turn in range(turns):
            for line in range(len(starts)):
                theta, psi = states[turn, line, 0] % math.tau, states[turn, line, 1]
                for step in range(steps):
                    for i in range(len(B)):
                        x, y = theta, psi
                        for j in range(i):
                            x, y = x + h * A[i, j] * slopes[j, 0], y + h * A[i, j] * slopes[j, 1]
                        slopes[i, 0], slopes[i, 1] = 1 / (q_axis + (q_edge - q_axis) * y), 0.0
                        for m, n in modes:
                            phase = m * x - n * h * (step + C[i])
                            slopes[i, 0] += epsilon * (1 - 2 * y) * math.cos(phase)
                            slopes[i, 1] += epsilon * y * (1 - y) * m * math.sin(phase)
                    for i in range(len(B)):
                        theta, psi = theta + h * B[i] * slopes[i, 0], psi + h * B[i] * slopes[i, 1]
                states[turn + 1, line, 0], states[turn + 1, line, 1] = theta, psi
        return states

    return traced


traced = runge_kutta(DOP853.A, DOP853.B, DOP853.C)
by_rk4 = runge_kutta(np.diag([0.5, 0.5, 1], -1), np.array([1, 2, 2, 1]) / 6, np.array([0, 0.5, 0.5, 1]))


class Surfaces:
    """The curves psi(theta) through exact orbits (T, lines, 2), as Fourier series."""

    def __init__(self, orbits: np.ndarray) -> None:
        self.series = [
            np.linalg.lstsq(self._waves(theta), psi)[0] for theta, psi in orbits.transpose(1, 2, 0)
        ]

    def distance(self, states: np.ndarray) -> float:
        """The largest in psi, among 2,000 of the times of `states` (T, lines, 2)."""
        lines = zip(states[:: 1 + len(states) // 2000].transpose(1, 2, 0), self.series, strict=True)
        return float(np.max([np.abs(self._waves(theta) @ series - psi) for (theta, psi), series in lines]))

    @staticmethod
    def _waves(theta: np.ndarray) -> np.ndarray:
        phases = np.outer(theta % math.tau, np.arange(HARMONICS + 1))
        return np.hstack([np.cos(phases), np.sin(phases[:, 1:])])


def long_run(tracer: Tracer, surfaces: Surfaces, marks: list[int]) -> tuple[list[float | str], float]:
    """The largest distance up to each of `marks`, and the microseconds of one line's turn."""
    states, done, worst, spent, cells = STARTS, 0, 0.0, 0.0, []
    for mark in marks:
        while done < mark and worst < LOST:
            turns, began = min(10_000, mark - done), time.process_time()
            piece = tracer(states, turns)
            spent += time.process_time() - began
            states, done = wrapped(piece[-1], {0: math.tau}), done + turns
            worst = float(np.maximum(worst, surfaces.distance(piece)))
        cells.append(worst if worst < LOST else f"over {LOST} by turn {done:,}")
    return cells, 1e6 * spent / done / len(STARTS)


def race(model: Model, starts: np.ndarray, field: tuple) -> None:
    exact = traced(starts, RACING_TURNS, EXACT_STEPS, field)[-1]

    def error(tracer: Tracer) -> float:
        return float(
            np.median(np.abs(wrapped(tracer(starts, RACING_TURNS)[-1] - exact, {0: math.tau})).max(1))
        )

    rk4 = (partial(by_rk4, steps=steps, field=field) for steps in count(2, 2))
    tracers = model.rollout, next(each for each in rk4 if error(each) <= RACING_ERROR)
    times = [[seconds(each, starts, RACING_TURNS) for each in tracers] for _ in range(7)]
    times = 1e6 * np.array(times) / len(starts) / RACING_TURNS
    heading(f"{len(starts)} lines", "median error", "µs a turn and line", "the first time")
    names = "locsymp", f"true field, RK4 in Numba, {tracers[1].keywords['steps']} steps a turn"
    for name, tracer, took in zip(names, tracers, times.T, strict=True):
        row(name, error(tracer), np.median(took), took[0])


def main(turns: int) -> None:
    on_one_core()
    warnings.simplefilter("ignore", TrustWarning)
    case = Case.of("system=field_lines")
    given = case.config["system"]["parameters"]
    field = given["q_axis"], given["q_edge"], given["epsilon"], tuple(map(tuple, given["modes"]))
    exact = traced(STARTS, 3 * COMPARED_TURNS, EXACT_STEPS, field)
    surfaces = Surfaces(exact[: 2 * COMPARED_TURNS])

    def apart(states: np.ndarray) -> float:
        return float(np.abs(wrapped(states - exact[: len(states)], case.data.angles)).max())

    with_clock = np.column_stack([STARTS, np.zeros(len(STARTS))])
    assert apart(case.system.orbits(with_clock, np.arange(11.0))[..., :2]) < 1e-11, "not the system's field"
    print(
        f"Exact lines are within {surfaces.distance(exact):.0e} of the curves that stand for their surfaces."
    )
    model = train(case.config, case.data).model
    orbits = np.array([each.states for each in case.data.train.trajectories()])
    kernel = KernelRegression(orbits, case.data.train.starts.std(axis=0), case.data.angles)
    error = max(apart(model.rollout(STARTS, COMPARED_TURNS)), 1e-11)  # below that, rounding decides
    steps = next(each for each in count(1) if apart(traced(STARTS, COMPARED_TURNS, each, field)) <= error)

    marks = sorted({min(turns, 10**power) for power in (3, 5)} | {turns})
    distances = (f"off the surface within {mark:,} turns" for mark in marks)
    heading("", f"error within {COMPARED_TURNS:,} turns", *distances, "µs a turn and line")
    for name, tracer in {
        "locsymp": model.rollout,
        "kernel regression": kernel.rollout,
        f"true field, DOP853 in Numba, {steps} steps a turn": partial(traced, steps=steps, field=field),
    }.items():
        error = apart(tracer(STARTS, COMPARED_TURNS))
        cells, microseconds = long_run(tracer, surfaces, marks)
        row(name, error, *cells, microseconds)
    race(model, np.random.default_rng(0).choice(case.data.train.starts, RACING_LINES, replace=False), field)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--turns", type=int, default=1_000_000)
    main(max(1, parser.parse_args().turns))
