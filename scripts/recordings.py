"""The default recipe on real recordings, which are not part of this project.

    LOCSYMP_REFERENCE_DATA=FOLDER python scripts/recordings.py

FOLDER/recordings holds these files, from the repositories on GitHub that are named:

    horizons_mercury.txt                          mkollaro/nsim; data by JPL Horizons
    real_pend_h_1.txt, real_linear_h_1.txt        erwincoumans/tiny-differentiable-simulator
                                                  (data by Schmidt and Lipson, 2009)
    SinglePendulumDataForParameterEstimation.mat  dynamicslab/MultiArm-Pendulum
    tektronix_ch1.csv                             saul-diaz-mansilla/coupled-rlc-circuits
    tracker_pendulum_decimal_comma.txt            florzoffi/fisica-tp2
    cassy_torsion_semicolon.csv                   martin8ner/P1
    racket_phyphox_round1.csv                     fbubbar/sci1-t2; doi:10.14288/1.0448943
"""

import os
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.io import loadmat
from support import heading, main, row

import locsymp

POSITIONS = {  # the file, and how it is read
    "pendulum": ("real_pend_h_1.txt", {"time": 1, "state": [2], "max_gap": 10}),
    "air track": ("real_linear_h_1.txt", {"time": 1, "state": [2], "max_gap": 10}),
    "oscilloscope": ("tektronix_ch1.csv", {"time": 3, "state": [4]}),
    "filmed pendulum": ("tracker_pendulum_decimal_comma.txt", {"state": [3]}),
    "torsion pendulum": ("cassy_torsion_semicolon.csv", {"state": [3]}),
}
EULER = {"x": "a*y*z", "y": "b*z*x", "z": "c*x*y"}
TOSSES = [[12.03, 12.97], [18.68, 19.81], [25.23, 26.22], [29.62, 30.57], [40.33, 41.42], [52.40, 53.42]]


def path_of(name: str) -> Path:
    return Path(os.environ.get("LOCSYMP_REFERENCE_DATA") or sys.exit(__doc__)) / "recordings" / name


def recording(name: str, **columns: object) -> list:
    return locsymp.read(path_of(name), **{"time": 0} | columns)


def fit(pieces: list, **options: object) -> Any:
    return locsymp.fit(
        [each.states for each in pieces], [each.times for each in pieces], threads=1, **options
    )


def laws() -> None:
    """From one position each."""
    records = {name: recording(file, **columns) for name, (file, columns) in POSITIONS.items()}
    angle = loadmat(path_of("SinglePendulumDataForParameterEstimation.mat"))["Y_id"][0, 0][0]
    records["pivot"] = [SimpleNamespace(states=angle[:, None], times=1e-3 * np.arange(len(angle)))]
    heading("record", "rows", "d²q/dt²", "law", "passed its checks")
    for name, pieces in records.items():
        model = fit(pieces, names=["q"], positions_only=True)
        table = model.coefficients().query("variable == 'q_dot'")
        terms = " + ".join(
            f"({each.value:.4g} ± {each.error:.1g}) {each.term}" for each in table.itertuples()
        )
        row(
            name,
            sum(len(each.times) for each in pieces),
            terms,
            model.metrics["law"],
            model.metrics["passed"],
        )


def mercury() -> None:
    """Fitted on 730 days, and run from the last of them."""
    (orbit,) = recording("horizons_mercury.txt", state=[2, 3, 4, 5, 6, 7])
    model = locsymp.fit(orbit.states[:730], orbit.times[:730], vectors=[[0, 1, 2], [3, 4, 5]], threads=1)
    truth = orbit.states[729:]
    errors = np.linalg.norm((model.rollout(truth[0], len(truth) - 1) - truth)[:, :3], axis=1)
    heading("model", "passed its checks", "largest error in 1 year, km", "in 8 years")
    row(model.metrics["model"], model.metrics["passed"], errors[:366].max(), errors.max())


def pendulum() -> None:
    """Fitted on rows 0 to 443, and run from row 444 to row 553."""
    pieces = recording("real_pend_h_1.txt", time=1, state=[2, 3], max_gap=10)
    times, states = (np.concatenate([getattr(each, name) for each in pieces]) for name in ("times", "states"))
    model = locsymp.fit(states[:444], times[:444], threads=1)
    both = model.follow(states[444], np.diff(times[444:554])), states[444:554]
    ours, measured = (2.4 * (1 - np.cos(each[:, 0])) + each[:, 1] ** 2 for each in both)
    heading("model", "keeps", "passed its checks", "mean squared error of 2.4 (1 - cos q) + p²")
    row(model.metrics["model"], model.keeps, model.metrics["passed"], np.mean((ours - measured) ** 2))


def racket() -> None:
    """Each toss from its first state, by a fit to the other five: the relative RMS error."""
    tosses = recording("racket_phyphox_round1.csv", state=[1, 2, 3], windows=TOSSES)
    heading("toss", "model=auto", "passed its checks", "Euler's equations", "holding the first state")
    for number, toss in enumerate(tosses, 1):
        others = [each for each in tosses if each is not toss]
        models = fit(others), fit(others, names=list(EULER), equations=EULER, model="law")
        predictions = [*(each.follow(toss.states[0], np.diff(toss.times)) for each in models), toss.states[0]]
        ours, *rest = (
            np.linalg.norm(each - toss.states) / np.linalg.norm(toss.states) for each in predictions
        )
        row(number, ours, models[0].metrics["passed"], *rest)


if __name__ == "__main__":
    warnings.simplefilter("ignore", locsymp.TrustWarning)
    main(__doc__, [laws, mercury, pendulum, racket])
