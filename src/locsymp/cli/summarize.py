"""Summarise a sweep, finished or not, in tables and figures.

Runs are grouped by what varied apart from the seed. runs.csv, summary.csv and summary.html are
written into the sweep's folder.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="SWEEP_DIR", type=Path, help="a sweep's folder, or any folder of runs"
    )


def run(args: argparse.Namespace) -> int:
    from locsymp.runs.sweeps.summarize import summarize

    summarize(args.folder)
    return 0
