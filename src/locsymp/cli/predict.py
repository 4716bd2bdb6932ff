"""Roll a trained model out from a state, or from each state in a file.

locsymp predict model.safetensors --state 0.45,0,0.89 --steps 1000 --output orbit.csv
locsymp predict model.safetensors --from record.csv --row -1 --duration 50 --plot next.png
"""

import argparse
import math
import re
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from locsymp.cli.sources import paths_and_settings
from locsymp.errors import InputError, positive_number, whole_number

if TYPE_CHECKING:
    from locsymp.prediction.forecast import Forecast

DEFAULT_STEPS = 100
_READING = ("state", "time", "separator", "decimal", "encoding", "header", "sheet", "time_axis")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # argparse would take a state such as -1e-3,2 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("model", metavar="MODEL", help="a model file, or the folder of a run")
    start = parser.add_mutually_exclusive_group(required=True)
    start.add_argument("--state", nargs="+", metavar="X,Y,...", help="the state to start from")
    start.add_argument(
        "--from",
        dest="source",
        nargs="+",
        metavar=("FILE", "data.KEY=VALUE"),
        help="a file with one start a row",
    )
    parser.add_argument("--row", type=int, help="use only this row of the file, from 0; -1 is the last")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--steps", type=float, help=f"how many steps to take (default: {DEFAULT_STEPS})")
    length.add_argument("--duration", type=float, help="how much time to cover, at least")
    parser.add_argument("--h", type=float, help="the length of a step (default: the training step)")
    parser.add_argument("--backward", action="store_true", help="go back in time")
    parser.add_argument("--start-time", type=float, metavar="T", help="default: the single row's time, or 0")
    parser.add_argument("--every", type=float, default=1, metavar="K", help="keep only every K-th state")
    parser.add_argument("-o", "--output", type=Path, help="a .csv or .npz file (default: CSV on the console)")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="also draw each variable over time")


def run(args: argparse.Namespace) -> int:
    _check_target("--output", args.output, (".csv", ".npz"), args.source)
    _check_target("--plot", args.plot, (".png",), args.source)
    from locsymp.atomic import replacing
    from locsymp.prediction.writers import write_csv, write_npz

    forecast = _forecast(args)
    blocks = forecast.blocks()
    if args.plot:
        from locsymp.prediction.plot import Sketch

        sketch = Sketch(forecast)
        blocks = sketch.blocks()
    if args.output:
        with replacing(args.output) as draft, draft.open("wb") as file:
            size = 8 * math.prod(forecast.shape)
            if size > shutil.disk_usage(draft.parent).free:
                raise InputError(
                    f"{args.output} would take at least {size / 1e9:,.0f} GB, more than its disk has free. "
                    "Keep fewer states with --every."
                )
            (write_npz if args.output.suffix.lower() == ".npz" else write_csv)(file, forecast, blocks)
        print(f"Wrote {forecast.shape[0]:,} times to {args.output}", file=sys.stderr)
    else:
        write_csv(sys.stdout.buffer, forecast, blocks)
        sys.stdout.flush()
    if args.plot:
        sketch.save(args.plot)
    return 0


def _check_target(
    option: str, path: Path | None, suffixes: tuple[str, ...], source: list[str] | None
) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{option} must name a {' or '.join(suffixes)} file, but is {path}.")
    if source and path.resolve() == _source(source)[0].resolve():
        raise InputError(f"{option} would overwrite {path}, which holds the starts. Choose another name.")


def _source(words: list[str]) -> tuple[Path, dict[str, object]]:
    from locsymp.data.files import source_files

    paths, settings = paths_and_settings(words)
    first, *others = source_files(paths)
    if others:
        raise InputError(f"--from takes one file, but got {len(others) + 1}.")
    for name in sorted(settings.keys() - _READING):
        raise InputError(
            f"data.{name} means nothing for a file of starts, which takes {', '.join(_READING)}."
        )
    return first, settings


def _forecast(args: argparse.Namespace) -> "Forecast":
    from locsymp.data.options import Options
    from locsymp.networks.storage import load
    from locsymp.prediction.forecast import Forecast
    from locsymp.prediction.starts import stored_states, typed_state

    model = load(args.model)
    if args.source:
        path, settings = _source(args.source)
        start, time = stored_states(path, Options.of(**settings), args.row, model)
    elif args.row is not None:
        raise InputError("--row chooses a row of the file given with --from. Leave it out with --state.")
    else:
        start, time = typed_state(" ".join(args.state), model), 0.0
    if args.h is None and model.tau is None and model.takes_step:
        raise InputError("This model has no training step to fall back on. Give the step with --h.")
    if args.h is not None and args.h < 0:
        raise InputError("--h is the length of a step, so must be positive. Add --backward to go back.")
    h = (model.tau or 1.0) if args.h is None else positive_number("--h", args.h)
    if args.duration is None:
        steps = whole_number("--steps", DEFAULT_STEPS if args.steps is None else args.steps)
    else:
        steps = math.ceil(positive_number("--duration over --h", args.duration / h) * (1 - 1e-9))
    every = whole_number("--every", args.every)
    time = time if args.start_time is None else args.start_time
    if not math.isfinite(time):
        raise InputError(f"--start-time must be a finite number, but is {time}.")
    return Forecast(model, start, time, -h if args.backward else h, -(-steps // every) * every, every)
