"""Time and memory of locsymp.read on a million rows, as ratios to pandas.read_csv and to the file's size.

pandas is told each file's layout, and locsymp works it out. Times are the least CPU time of three rounds.
"""

import argparse
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from locsymp import TrustWarning, read

CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {  # how pandas writes it, and how it reads it
    "17 digits": ({}, {}),
    "6 decimals": ({"float_format": "%.6f"}, {}),
    "spaces": ({"float_format": "%.8e", "sep": " "}, {"sep": r"\s+"}),
    "decimal commas": ({"float_format": "%.6f", "sep": ";", "decimal": ","}, {"sep": ";", "decimal": ","}),
    "quotes and CRLF": ({"float_format": "%.6f", "quoting": 1, "lineterminator": "\r\n"}, {}),
    "missing values": ({"float_format": "%.6f"}, {}),
    "1,000 interleaved": ({"float_format": "%.6f"}, {}),
    "ISO dates": ({"float_format": "%.6f"}, {"parse_dates": ["t"]}),
}


def frame_for(case: str, rows: int) -> pd.DataFrame:
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 3)), columns=["x", "y", "z"])
    frame.insert(0, "t", 0.01 * np.arange(rows))
    if case == "missing values":
        frame.loc[::997, "y"] = np.nan
    if case == "1,000 interleaved":
        frame.insert(0, "id", np.arange(rows) % 1000)
    if case == "ISO dates":
        frame["t"] = pd.date_range("2024-01-01", periods=rows, freq="s")
    return frame


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(path: Path, layout: dict[str, Any]) -> tuple[float, float, float]:
    """Our seconds, those of pandas, and the bytes by which reading raised this process's peak memory."""
    warnings.simplefilter("ignore", TrustWarning)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    read(path)
    grown = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    rounds = [(seconds(partial(read, path)), seconds(partial(pd.read_csv, path, **layout))) for _ in range(3)]
    return *np.min(rounds, axis=0), grown


def write(case: str, rows: int, path: Path) -> None:
    frame_for(case, rows).to_csv(path, index=False, **CASES[case][0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--case", choices=CASES, action="append", help="all by default")
    args = parser.parse_args()
    print(f"{'file':20}{'MB':>6}{'locsymp s':>11}{'pandas s':>10}{'ratio':>7}{'memory / file':>15}")
    # A fresh process for each task, since peak memory only ever grows.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        path = Path(folder) / "data.csv"
        for case in args.case or CASES:
            pool.submit(write, case, args.rows, path).result()
            ours, theirs, grown = pool.submit(measure, path, CASES[case][1]).result()
            size = path.stat().st_size
            print(
                f"{case:20}{size / 1e6:6.0f}{ours:11.2f}{theirs:10.2f}{ours / theirs:7.1f}{grown / size:15.1f}"
            )


if __name__ == "__main__":
    main()
