"""Roll a trained model out from a state, or from each state in a file.

locsymp predict model.safetensors --state 0.45,0,0.89 --steps 1000 --output orbit.csv
locsymp predict model.safetensors --from record.csv --row -1 --duration 50 --plot next.png
locsymp predict model.safetensors --from noisy.csv --assimilate --times 20.5,31 --inputs force.csv
locsymp predict model.safetensors --starts 100 --steps 10000 --section section.png
"""

import argparse
import math
import re
import shutil
import sys
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

from locsymp.errors import InputError

if TYPE_CHECKING:
    from locsymp.prediction.forecast import Blocks, Forecast


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # argparse would take a state such as -1e-3,2 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("model", metavar="MODEL", help="a model file, or the folder of a run")
    file = ("FILE", "data.KEY=VALUE")

    group = parser.add_argument_group("where to start")
    start = group.add_mutually_exclusive_group()
    start.add_argument("--state", nargs="+", metavar="X,Y,...", help="the state to start from")
    start.add_argument("--from", dest="source", nargs="+", metavar=file, help="a file with one start a row")
    start.add_argument("--line", nargs=2, metavar="X,Y,...", help="starts between these two states")
    about = "how many on the line (default: 30); alone, that many of the training states"
    group.add_argument("--starts", type=float, metavar="N", help=about)
    group.add_argument("--row", type=int, help="use only this row of the file, from 0; -1 is the last")
    about = "estimate the state at the end of the file, which is one noisy or partial record"
    group.add_argument("--assimilate", action="store_true", help=about)
    about = "the time of the start, which sets the phase of a forcing (default: the single row's time, or 0)"
    group.add_argument("--start-time", type=float, metavar="T", help=about)

    group = parser.add_argument_group("how to go on")
    length = group.add_mutually_exclusive_group()
    length.add_argument("--steps", type=float, default=100, help="how many steps to take (default: 100)")
    length.add_argument("--duration", type=float, help="how much time to cover, at least")
    length.add_argument("--times", nargs="+", metavar="T,T,...|FILE", help="the states at just these times")
    group.add_argument("--h", type=float, help="the length of a step (default: the training step)")
    group.add_argument("--backward", action="store_true", help="go back in time")
    group.add_argument("--every", type=float, default=1, metavar="K", help="keep only every K-th state")
    about = "constant inputs, or a file with their record"
    group.add_argument("--inputs", nargs="+", metavar="NAME=VALUE|FILE", help=about)

    group = parser.add_argument_group("what to write")
    group.add_argument("-o", "--output", type=Path, help="a .csv or .npz file (default: CSV on the console)")
    group.add_argument(
        "--plot", type=Path, metavar="PNG", help="also draw each variable over time, with a law's 90 %% band"
    )
    about = "draw the states as points in a plane, in place of the CSV on the console"
    group.add_argument("--section", type=Path, metavar="PNG", help=about)
    group.add_argument("--axes", nargs=2, metavar="NAME", help="that plane (default: the first two)")
    group.add_argument("--cut", metavar="NAME=VALUE", help="draw only where a variable rises through a value")


def run(args: argparse.Namespace) -> int:
    _check(args)
    from locsymp.cli.request import Request

    forecast = Request(args).forecast()
    blocks, figures = forecast.blocks(), _figures(args, forecast)
    for figure in figures:
        blocks = figure.watch(blocks)
    if args.output:
        _write(args.output, forecast, blocks)
    elif args.section:
        deque(blocks, maxlen=0)
    else:
        from locsymp.prediction.writers import write_csv

        write_csv(sys.stdout.buffer, forecast, blocks)
        sys.stdout.flush()
    for figure in figures:
        figure.save()
    if args.section:
        print(f"Drew {args.section}", file=sys.stderr)
    return 0


def _check(args: argparse.Namespace) -> None:
    """What can be refused before a model is loaded."""
    if not (args.state or args.source or args.line or args.starts is not None):
        raise InputError("Say where to start, with --state, --from, --line or --starts.")
    if args.starts is not None and (args.state or args.source):
        raise InputError("--starts counts training states, or those on a --line. Leave it out here.")
    if args.row is not None and not args.source:
        raise InputError("--row chooses a row of the file given with --from. Leave it out here.")
    if args.assimilate and not args.source:
        raise InputError("--assimilate needs a record. Give its file with --from.")
    if args.times and (args.h is not None or args.backward or args.every != 1):
        raise InputError("--times chooses its own steps. Leave out --h, --backward and --every.")
    if (args.axes or args.cut) and not args.section:
        raise InputError("--axes and --cut describe a section. Name its file with --section.")
    if args.start_time is not None and not math.isfinite(args.start_time):
        raise InputError(f"--start-time must be a finite number, but is {args.start_time}.")
    if args.plot and args.section and args.plot.resolve() == args.section.resolve():
        raise InputError(f"--plot and --section both name {args.plot}. Give each a file of its own.")
    for option, path in ("--output", args.output), ("--plot", args.plot), ("--section", args.section):
        suffixes = (".csv", ".npz") if option == "--output" else (".png",)
        if path and (path.suffix.lower() not in suffixes or path.is_dir()):
            raise InputError(f"{option} must name a {' or '.join(suffixes)} file, but is {path}.")


def _figures(args: argparse.Namespace, forecast: "Forecast") -> list[Any]:
    if not (args.plot or args.section):
        return []  # without importing Matplotlib
    from locsymp.prediction.plot import Sketch
    from locsymp.prediction.section import Section

    sketches = [Sketch(forecast, args.plot)] if args.plot else []
    return [*sketches, Section(forecast, args.section, args.axes, args.cut)] if args.section else sketches


def _write(path: Path, forecast: "Forecast", blocks: "Blocks") -> None:
    from locsymp.atomic import replacing
    from locsymp.prediction.writers import write_csv, write_npz

    with replacing(path) as draft, draft.open("wb") as file:
        size = 8 * math.prod(forecast.shape)
        if size > shutil.disk_usage(draft.parent).free:
            raise InputError(
                f"{path} would take at least {size / 1e9:,.0f} GB, more than its disk has free. "
                "Keep fewer states with --every."
            )
        (write_npz if path.suffix.lower() == ".npz" else write_csv)(file, forecast, blocks)
    print(f"Wrote {forecast.shape[0]:,} times to {path}", file=sys.stderr)
