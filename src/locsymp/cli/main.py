"""Learn volume-preserving dynamics from data."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Any

from locsymp.errors import InputError, TrustWarning

COMMANDS = ("inspect", "predict", "export", "summarize")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if words[:1] == ["train"]:  # Hydra has a parser of its own
            return import_module("locsymp.cli.train").main(words[1:])
        if words[:1] == ["-sc"]:  # as Hydra's tab completion calls the program, without the command
            return import_module("locsymp.cli.train").complete(words)
        return _run(words)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `locsymp predict ... | head`; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _run(words: list[str]) -> int:
    named = words[0] if words and words[0] in COMMANDS else None
    parser = argparse.ArgumentParser(prog="locsymp", description=__doc__)
    parser.add_argument("--version", action="version", version=f"locsymp {version('locsymp')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    commands.add_parser("train", help="Train, evaluate and report; takes settings such as system=rigid_body.")
    for name in [named] if named else COMMANDS:
        module = import_module(f"locsymp.cli.{name}")
        about = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=about.partition("\n")[0],
            description=about,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(words or ["--help"])
    with warnings.catch_warnings():
        warnings.simplefilter("default", TrustWarning)
        warnings.showwarning = _show_warning
        return args.run(args)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
