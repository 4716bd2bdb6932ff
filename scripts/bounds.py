"""How long the default recipe takes on awkward data, and how soon it heeds `seconds` and Ctrl-C.

    python scripts/bounds.py        # about 7 minutes

Times are those of the whole call of `locsymp.fit`, on one core.
"""

import signal
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from dynamics import Problem, box, ring
from support import heading, on_one_core, row, seconds

import locsymp

TAU, SHAPE = 0.1, (50, 201, 64)  # 10,000 pairs
BUDGETS = 5, 20
INTERRUPTIONS = 0.5, 2, 4  # seconds into a fit


def heavy_top(y: np.ndarray) -> np.ndarray:
    momentum, up = y[:3].T, y[3:].T
    spin = momentum / [1, 1.3, 0.6]
    return np.hstack([np.cross(momentum, spin) + np.cross(up, [0.2, 0.1, 1]), np.cross(up, spin)]).T


def cases(rng: np.random.Generator) -> dict[str, np.ndarray]:
    top = Problem(heavy_top, box(6, 1), TAU).data(0)[0]
    toda, few = (Problem(ring(np.expm1), box(n, 0.5), TAU, 50, 200).data(0)[0] for n in (64, 40))
    repeats = [few, few[..., :12], few[..., :11] @ rng.normal(size=(11, 11)), np.ones_like(few[..., :1])]
    return {
        "a heavy top, mixed into 45 noisy columns": rng.normal(top @ rng.normal(size=(6, 45)), 1e-4),
        "duplicated, collinear and constant columns": np.dstack(repeats),
        "a Toda ring": toda,
        "the same with noise": rng.normal(toda, 0.01),
        "random numbers": rng.normal(size=SHAPE),
        "random walks": rng.normal(size=SHAPE).cumsum(axis=1),
    }


def delay(fit: Callable[[], object], after: float) -> float:
    """From Ctrl-C to the end of the call. It is negative if the fit had ended before."""
    signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.setitimer(signal.ITIMER_REAL, after)
    began = time.perf_counter()
    with suppress(KeyboardInterrupt):
        fit()
    signal.setitimer(signal.ITIMER_REAL, 0)
    return time.perf_counter() - began - after


def main() -> None:
    on_one_core()
    rng = np.random.default_rng(0)
    locsymp.fit(rng.normal(size=(30, 2)), tau=1, threads=1, seconds=0.5)  # the imports are not timed
    heading("data", "seconds", *(f"with seconds={each}" for each in BUDGETS), "the longest delay of Ctrl-C")
    for name, states in cases(rng).items():
        fit = partial(locsymp.fit, list(states), tau=TAU, threads=1)
        delays = [delay(fit, after) for after in INTERRUPTIONS]
        row(name, seconds(fit), *(seconds(partial(fit, seconds=each)) for each in BUDGETS), max(delays))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
