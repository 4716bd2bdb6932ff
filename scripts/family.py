"""One SymLocSympNet for a family of rigid bodies, with the first moment of inertia as its input.

It learns the paper's orbit for ten moments from 1.6 to 2.4, and follows the bodies in between to t = 100.
"""

import argparse
import time

import numpy as np
from scipy.integrate import solve_ivp

import locsymp
from locsymp.systems.rigid_body import field

START, TAU = [np.cos(1.1), 0, np.sin(1.1)], 0.1
MOMENTS = np.linspace(1.6, 2.4, 10)


def orbit(moment: float, steps: int) -> np.ndarray:
    times = TAU * np.arange(steps + 1)
    accuracy = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}
    return solve_ivp(
        lambda _, y: field(y, [moment, 1, 2 / 3]), times[[0, -1]], START, t_eval=times, **accuracy
    ).y.T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[0, 1, 2])
    records = [np.insert(orbit(moment, 160), 3, moment, axis=1) for moment in MOMENTS]
    unseen = {moment: orbit(moment, 1000) for moment in (MOMENTS[1:] + MOMENTS[:-1]) / 2}
    print("| seed | CPU seconds | largest error at", " | ".join(f"{each:.2f}" for each in unseen), "|")
    for seed in parser.parse_args().seeds:
        began = time.process_time()
        model = locsymp.fit(records, tau=TAU, inputs=[3], model="symlocsymp", seed=seed, threads=1)
        errors = [
            np.linalg.norm(model.rollout(START, 1000, inputs=[moment]) - truth, axis=1).max()
            for moment, truth in unseen.items()
        ]
        print(
            f"| {seed} | {time.process_time() - began:.0f} |",
            " | ".join(f"{each:.1e}" for each in errors),
            "|",
        )


if __name__ == "__main__":
    main()
