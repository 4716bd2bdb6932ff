"""The default recipe on three real recordings, which are not part of this project.

    LOCSYMP_REFERENCE_DATA=FOLDER python scripts/recordings.py

FOLDER/recordings holds horizons_mercury.txt (JPL Horizons; from github.com/mkollaro/nsim), real_pend_h_1.txt
(Schmidt and Lipson, 2009; from github.com/erwincoumans/tiny-differentiable-simulator) and
racket_phyphox_round1.csv (doi:10.14288/1.0448943; from github.com/fbubbar/sci1-t2).
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from support import heading, main, row

import locsymp

SEEDS = range(5)
TOSSES = [[12.03, 12.97], [18.68, 19.81], [25.23, 26.22], [29.62, 30.57], [40.33, 41.42], [52.40, 53.42]]


def recording(name: str, **columns: object) -> list:
    folder = os.environ.get("LOCSYMP_REFERENCE_DATA") or sys.exit(__doc__)
    return locsymp.read(Path(folder) / "recordings" / name, **{"time": 0} | columns)


def mercury() -> None:
    """Fitted on 730 days, and run from the last of them."""
    (orbit,) = recording("horizons_mercury.txt", state=[2, 3, 4, 5, 6, 7])
    heading("seed", "model", "passed its checks", "largest error in 1 year, km", "in 8 years")
    for seed in SEEDS[:1]:  # a law draws nothing
        model = locsymp.fit(
            orbit.states[:730], orbit.times[:730], vectors=[[0, 1, 2], [3, 4, 5]], seed=seed, threads=1
        )
        truth = orbit.states[729:]
        errors = np.linalg.norm((model.rollout(truth[0], len(truth) - 1) - truth)[:, :3], axis=1)
        row(seed, model.metrics["model"], model.metrics["passed"], errors[:366].max(), errors.max())


def pendulum() -> None:
    """Fitted on rows 0 to 443, and run from row 444 to row 553."""
    pieces = recording("real_pend_h_1.txt", time=1, state=[2, 3], max_gap=10)
    times, states = (np.concatenate([getattr(each, name) for each in pieces]) for name in ("times", "states"))
    heading("seed", "model", "keeps", "passed its checks", "mean squared error of 2.4 (1 - cos q) + p²")
    for seed in SEEDS[:3]:
        model = locsymp.fit(states[:444], times[:444], seed=seed, threads=1)
        both = model.follow(states[444], np.diff(times[444:554])), states[444:554]
        ours, measured = (2.4 * (1 - np.cos(each[:, 0])) + each[:, 1] ** 2 for each in both)
        row(
            seed,
            model.metrics["model"],
            model.keeps,
            model.metrics["passed"],
            np.mean((ours - measured) ** 2),
        )


def racket() -> None:
    """Fitted on the last five tosses, and run from the first state of the first."""
    first, *others = recording("racket_phyphox_round1.csv", state=[1, 2, 3], windows=TOSSES)
    heading("seed", "model", "keeps", "passed its checks", "relative RMS error", "of holding the first state")
    for seed in SEEDS:
        model = locsymp.fit(
            [each.states for each in others], [each.times for each in others], seed=seed, threads=1
        )
        predictions = model.follow(first.states[0], np.diff(first.times)), first.states[0]
        errors = (np.linalg.norm(each - first.states) / np.linalg.norm(first.states) for each in predictions)
        row(seed, model.metrics["model"], model.keeps, model.metrics["passed"], *errors)


if __name__ == "__main__":
    warnings.simplefilter("ignore", locsymp.TrustWarning)
    main(__doc__, [mercury, pendulum, racket])
