"""Time and memory of locsymp.read on a million rows, as ratios to pandas.read_csv and to the file's size.

pandas is told each file's layout, and locsymp works it out. Both use several cores, so the ratio is
given for CPU time and for time on the clock, each the least of five rounds.
"""

import argparse
import resource
import sys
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

_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {  # how pandas writes it, and how it reads it
    "17 digits": ({}, {}),
    "6 decimals": ({"float_format": "%.6f"}, {}),
    "spaces": ({"float_format": "%.8e", "sep": " "}, {"sep": r"\s+"}),
    "aligned": ({"float_format": "%14.6f", "sep": "\t"}, {"sep": r"\s+"}),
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


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    cpu, clock = time.process_time(), time.perf_counter()
    work()
    return time.process_time() - cpu, time.perf_counter() - clock


def measure(path: Path, layout: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, int]:
    """Our seconds, those of pandas, and the bytes by which reading raised this process's peak memory."""
    warnings.simplefilter("ignore", TrustWarning)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    read(path)
    grown = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * _RSS_UNIT
    contenders = partial(read, path), partial(pd.read_csv, path, **layout)
    ours, theirs = np.min([list(map(seconds, contenders)) for _ in range(5)], axis=0)
    return ours, theirs, grown


def write(case: str, rows: int, path: Path) -> None:
    frame_for(case, rows).to_csv(path, index=False, **CASES[case][0])
    if case == "aligned":
        path.write_bytes(path.read_bytes().replace(b"\t", b" "))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--case", choices=CASES, action="append", help="all by default")
    args = parser.parse_args()
    print(f"{'file':20}{'MB':>6}{'CPU s':>7}{'CPU ratio':>11}{'clock ratio':>13}{'memory / file':>15}")
    # A fresh process for each task, since peak memory only ever grows.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        path = Path(folder) / "data.csv"
        for case in args.case or CASES:
            pool.submit(write, case, args.rows, path).result()
            ours, theirs, grown = pool.submit(measure, path, CASES[case][1]).result()
            size, (cpu, clock) = path.stat().st_size, ours / theirs
            print(f"{case:20}{size / 1e6:6.0f}{ours[0]:7.2f}{cpu:11.1f}{clock:13.1f}{grown / size:15.1f}")


if __name__ == "__main__":
    main()
