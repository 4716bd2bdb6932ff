"""Show what is understood in a data file: columns, trajectories, steps, ranges and dropped rows.

It takes the data.* settings of `locsymp train system=file`, written in the same way:

  locsymp inspect orbit.csv data.time=t 'data.state=[x,y,z]'
"""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from locsymp.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words", nargs="+", metavar="FILE|data.KEY=VALUE", help="files or globs, and settings"
    )


def run(args: argparse.Namespace) -> int:
    from locsymp.data.description import describe
    from locsymp.data.files import read_recording
    from locsymp.data.options import Options

    is_setting = re.compile(r"(data\.)?\w+=").match
    words = [word for word in args.words if is_setting(word) and not Path(word[:200]).exists()]
    settings = _settings(words) if words else {}
    named = settings.pop("path", [])
    paths = [word for word in args.words if word not in words] + (
        named if isinstance(named, list) else [named]
    )
    options = Options.of(**settings)
    text = describe(read_recording(paths, options), options.validation)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _settings(words: list[str]) -> dict[str, Any]:
    """Parsed by Hydra, so that what works here also works for training."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    settings = {}
    for word in words:
        try:
            (override,) = OverridesParser.create().parse_overrides([word])
            is_single = not override.is_sweep_override()
        except HydraException:
            is_single = False
        if not is_single:
            raise InputError(
                f"Cannot read the setting {word}. Put lists in brackets, and quote names that hold spaces or "
                "signs, as in \"data.state=['x (m)',y]\"."
            )
        settings[override.key_or_group.removeprefix("data.")] = override.value()
    return settings
