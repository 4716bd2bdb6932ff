"""`locsymp.fit` on made-up problems, beside kernel regression and PySINDy. Needs the extra `peers`.

    python scripts/problems.py       # about 10 minutes on one core

The error is the largest along a test orbit, as a share of the data's spread; the median of eight orbits.
"""

import time
import warnings
from collections.abc import Callable
from itertools import product

import numpy as np
from dynamics import MAPS_AND_LOSSES, WITH_A_LAW, WITHOUT_A_LAW, Problem
from rivals import KernelRegression
from support import heading, main, row
from threadpoolctl import threadpool_limits

import locsymp

SEED, SUBSTEPS, MOST_TERMS = 0, 4, 1300
Rollout = Callable[[np.ndarray, int], np.ndarray]


def error_of(rollout: Rollout, orbits: np.ndarray, spread: np.ndarray) -> float:
    errors = (rollout(orbits[:, 0], orbits.shape[1] - 1).swapaxes(0, 1) - orbits) / spread
    return float(np.median(np.nan_to_num(np.sqrt(np.mean(errors**2, axis=2)), nan=np.inf).max(axis=1)))


def sindy(train: np.ndarray, step: float | None, spread: np.ndarray) -> Rollout:
    """The last fifth of the orbits chooses the polynomials' degree and the threshold."""
    import pysindy
    from scipy.special import comb

    fitted, held = np.split(train, [4 * len(train) // 5])
    n = train.shape[2]
    states = np.vstack(fitted if step else fitted[:, :-1])
    derivative = pysindy.FiniteDifference(order=10, axis=0)
    targets = np.vstack([derivative(each, step) for each in fitted] if step else fitted[:, 1:])

    def model(degree: int, threshold: float) -> Rollout:
        library = pysindy.PolynomialLibrary(degree).fit(states)
        weights = (
            pysindy.STLSQ(threshold, alpha=1e-8)
            .fit(np.asarray(library.transform(states)), np.asarray(targets))
            .coef_
        )
        used = weights.any(axis=0)

        def rule(y: np.ndarray) -> np.ndarray:
            return (y[:, None] ** library.powers_[used]).prod(axis=2) @ weights[:, used].T

        return lambda starts, steps: _rolled(rule, starts, steps, step)

    degrees = [degree for degree in (1, 2, 3, 5) if comb(n + degree, degree) <= min(MOST_TERMS, len(states))][
        -2:
    ]
    return min(
        (model(*each) for each in product(degrees, (1e-4, 1e-2, 0.1))),
        key=lambda each: error_of(each, held, spread),
    )


def _rolled(
    rule: Callable[[np.ndarray], np.ndarray], y: np.ndarray, steps: int, step: float | None
) -> np.ndarray:
    """A flow by the classical Runge-Kutta method."""
    states, h = [y], (step or 0) / SUBSTEPS
    for _ in range(steps):
        for _ in range(SUBSTEPS if step else 0):
            second = rule(y + h / 2 * (first := rule(y)))
            third = rule(y + h / 2 * second)
            y = y + h / 6 * (first + 2 * second + 2 * third + rule(y + h * third))
        states.append(y := y if step else rule(y))
    return np.array(states)


def table(problems: dict[str, Problem]) -> None:
    heading("problem", "n", "model", "keeps", "seconds", "locsymp", "kernel regression", "PySINDy")
    for name, problem in problems.items():
        train, test = problem.data(SEED)
        spread, began = train.std(axis=(0, 1)), time.process_time()
        model = locsymp.fit(list(train), tau=problem.step or 1, threads=1, seed=SEED, **problem.options or {})
        took, kind = time.process_time() - began, model.metrics["model"]
        kind += " with neurons" * (kind == "law" and model.network.plan.has_neurons) + " (warns)" * (
            not model.metrics["passed"]
        )
        rollouts = model.rollout, KernelRegression(train, spread).rollout, sindy(train, problem.step, spread)
        errors = (error_of(each, test, spread) for each in rollouts)
        row(
            name,
            train.shape[2],
            kind,
            model.keeps,
            took,
            *(each if each < 1e3 else "blows up" for each in errors),
        )


def laws() -> None:
    table(WITH_A_LAW)


def no_laws() -> None:
    table(WITHOUT_A_LAW)


def maps() -> None:
    table(MAPS_AND_LOSSES)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    locsymp.fit(
        [[0, 1], [1, 0], [0, -1], [-1, 0], [0, 1]], tau=1, model="regression"
    )  # the imports are not timed
    with threadpool_limits(1), np.errstate(all="ignore"):
        main(__doc__, [laws, no_laws, maps])
