"""Show what is understood in a data file: columns, trajectories, steps, ranges and dropped rows.

It takes the data.* settings of `locsymp train system=file`, written in the same way:

  locsymp inspect orbit.csv data.time=t 'data.state=[x,y,z]'
"""

import argparse
import sys

from locsymp.cli.sources import paths_and_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words", nargs="+", metavar="FILE|data.KEY=VALUE", help="files or globs, and settings"
    )


def run(args: argparse.Namespace) -> int:
    from locsymp.data.description import describe
    from locsymp.data.files import read_recording
    from locsymp.data.options import Options

    paths, settings = paths_and_settings(args.words)
    text = describe(read_recording(paths, Options.of(**settings)))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0
