"""Write the tutorial's file: ten swings of a pendulum 1 m long, as a slightly noisy sensor would log them."""

import argparse

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

GRAVITY = 9.81
TIMES = np.linspace(0, 5, 101)
NOISE = 0.02  # degrees, and degrees a second


def swing(trial: int, amplitude: float, rng: np.random.Generator) -> pd.DataFrame:
    exact = solve_ivp(
        lambda _, y: [y[1], -GRAVITY * np.sin(y[0])],
        TIMES[[0, -1]],
        [np.radians(amplitude), 0],
        t_eval=TIMES,
        rtol=1e-10,
        atol=1e-10,
    )
    angle, rate = rng.normal(np.degrees(exact.y), NOISE)
    return pd.DataFrame({"trial": trial, "time (s)": TIMES, "angle (deg)": angle, "rate (deg/s)": rate})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", help="the CSV file to write")
    rng = np.random.default_rng(0)
    frame = pd.concat([swing(trial, 12.0 * trial, rng) for trial in range(1, 11)], ignore_index=True)
    frame.loc[340, "rate (deg/s)"] = np.nan  # a lost sample
    frame.to_csv(parser.parse_args().output, index=False, float_format="%.3f")


if __name__ == "__main__":
    main()
