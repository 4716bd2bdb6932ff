"""Write a model as one ONNX file, in float64 and in your units.

Its inputs are the states y (batch, n) and the steps h (batch,); its output is y_next (batch, n).
A driven model also takes inputs (batch, k), and one with a period start_time (batch,).
"""

import argparse
from pathlib import Path

from locsymp.cli.sources import stored_model
from locsymp.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file, or the folder of a run")
    parser.add_argument("output", metavar="OUT.onnx", type=Path, help="the file to write")


def run(args: argparse.Namespace) -> int:
    if args.output.suffix.lower() != ".onnx":
        raise InputError(f"The file to write must end in .onnx, but is {args.output}. The model comes first.")
    from locsymp.prediction.onnx import export

    remedy = "Export the module that you trained with torch.onnx.export."
    export(stored_model(args.model, remedy), args.output)
    print(f"Wrote {args.output}")
    return 0
