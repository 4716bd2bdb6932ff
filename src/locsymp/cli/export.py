"""Write a model as one ONNX file, in float64 and in your units.

Its inputs are the states y (batch, n) and the steps h (batch,); its output is y_next (batch, n).
"""

import argparse
from pathlib import Path

from locsymp.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file, or the folder of a run")
    parser.add_argument("output", metavar="OUT.onnx", type=Path, help="the file to write")


def run(args: argparse.Namespace) -> int:
    if args.output.suffix.lower() != ".onnx":
        raise InputError(f"The file to write must end in .onnx, but is {args.output}. The model comes first.")
    from locsymp.networks.storage import load
    from locsymp.prediction.onnx import export

    export(load(args.model), args.output)
    print(f"Wrote {args.output}")
    return 0
