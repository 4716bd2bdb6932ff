"""How often noisy data give exactly the true terms, and whether the error bars are true.

    python scripts/recovery.py       # about 6 minutes on one core; `terms` needs the extra `peers`

Noise is white, and a share of each variable's spread.
"""

import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from support import heading, main, row
from threadpoolctl import threadpool_limits

import locsymp

RECORDS, RECORDS_FOR_BANDS, SAMPLES = 5, 25, 39
THRESHOLDS = 0.01, 0.03, 0.1, 0.2, 0.3, 0.5
USUAL_THRESHOLD = 0.1  # PySINDy's default


class System(NamedTuple):
    rates: dict[str, str]
    start: list[float]
    tau: float
    steps: int

    @property
    def law(self) -> list[Any]:
        return sympy.sympify(list(self.rates.values()))

    @property
    def times(self) -> np.ndarray:
        return self.tau * np.arange(self.steps + 1)

    def exact(self) -> np.ndarray:
        rate, times = sympy.lambdify([list(self.rates)], self.law), self.times
        return solve_ivp(
            lambda _, y: rate(y), times[[0, -1]], self.start, "DOP853", times, rtol=1e-11, atol=1e-11
        ).y.T

    def records(self, noise: float, count: int) -> np.ndarray:
        exact = self.exact()
        return np.random.default_rng(0).normal(exact, noise * exact.std(axis=0), (count, *exact.shape))

    def fit(self, record: np.ndarray) -> Any:
        return locsymp.fit(record, self.times, names=list(self.rates), threads=1)

    def has_the_terms_of(self, law: list[Any]) -> bool:
        return [set(each.as_coefficients_dict()) for each in self.law] == [
            set(each.as_coefficients_dict()) for each in law
        ]


POLYNOMIAL = {
    "Lorenz": System(
        {"x": "10*y - 10*x", "y": "28*x - x*z - y", "z": "x*y - 8/3*z"}, [-6, 5, 30], 0.01, 1000
    ),
    "Van der Pol": System({"x": "v", "v": "-x + v - x**2*v"}, [0.5, 0], 0.02, 1000),
    "rigid body": System({"a": "b*c/2", "b": "-a*c", "c": "a*b/2"}, [0.45, 0, 0.89], 0.1, 500),
    "Duffing": System({"x": "v", "v": "x - x**3 - v/5"}, [2, 0], 0.05, 500),
}
PENDULUM = System({"q": "w", "w": "-9.81*sin(q) - w/10"}, [2, 0], 0.05, 400)


def weak_sindy(system: System, record: np.ndarray, threshold: float) -> list[Any]:
    """The weak form with 200 test functions, on monomials up to degree 3."""
    import pysindy

    np.random.seed(0)  # it draws the test functions from there
    monomials = pysindy.PolynomialLibrary(3)
    library = pysindy.WeakPDELibrary(monomials, spatiotemporal_grid=system.times, K=200)
    weights = pysindy.SINDy(pysindy.STLSQ(threshold), library).fit(record, system.times).coefficients()
    shapes = np.prod(np.array(sympy.symbols(list(system.rates))) ** monomials.fit(record).powers_, axis=1)
    return [sympy.sympify(each @ shapes) for each in weights]


def terms() -> None:
    """PySINDy with its default threshold, which is timed; and with the best of six, chosen by the truth."""
    heading(
        "system", "noise", "locsymp", "identified wrongly", "seconds", "PySINDy", "seconds", "best threshold"
    )
    PENDULUM.fit(PENDULUM.records(0.01, 1)[0])  # imports are not timed
    for name, system in POLYNOMIAL.items():
        for noise in 0.01, 0.1, 0.3:
            records, began = system.records(noise, RECORDS), time.process_time()
            models = list(map(system.fit, records))
            ours, began = time.process_time() - began, time.process_time()
            counts = {
                each: sum(system.has_the_terms_of(weak_sindy(system, record, each)) for record in records)
                for each in THRESHOLDS
            }
            theirs = (time.process_time() - began) / len(THRESHOLDS)
            right = [system.has_the_terms_of(list((each.equations() or {}).values())) for each in models]
            wrong = sum(
                each.metrics["law"] == "identified" and not ok for each, ok in zip(models, right, strict=True)
            )
            cells = sum(right), wrong, ours / RECORDS, counts[USUAL_THRESHOLD], theirs / RECORDS
            row(name, f"{noise:.0%}", *cells, max(counts.values()))


def bands() -> None:
    """The share of the true orbit, predicted from its exact start, that lies within the 90 % band."""
    heading("system", "noise", "within the band")
    for name, system in (POLYNOMIAL | {"pendulum": PENDULUM}).items():
        truth, shares = system.exact()[: system.steps // 4], []
        for record in system.records(0.03, RECORDS_FOR_BANDS):
            model = system.fit(record)
            drawn = np.sort(
                [model.sample(each).rollout(truth[0], len(truth) - 1) for each in range(SAMPLES)], 0
            )
            shares.append(np.mean(((drawn[1] < truth) & (truth < drawn[-2]))[1:]))
        row(name, "3 %", f"{np.mean(shares):.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    main(__doc__, [terms, bands])
