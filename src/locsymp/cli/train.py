"""Train a network, or a sweep of them, then evaluate and report."""

import argparse
import re
import shlex
import shutil
import sys
from pathlib import Path

from locsymp.defaults import CONF

EXAMPLES = """\
examples:
  locsymp train model=symlocsymp system=rigid_body
  locsymp train system=file data.path=orbit.csv data.time=t 'data.state=[x,y,z]'
  locsymp train -m model.K=1,2 data.noise=0,1e-3 'seed=range(5)'
  locsymp train experiment=noise 'seed=range(3)'

hydra.run.dir=FOLDER (for a sweep, hydra.sweep.dir) chooses the folder, and resumes what is in it.
"""


def main(argv: list[str]) -> int:
    args = _parser().parse_intermixed_args(argv)
    if args.multirun and not args.cfg:
        from locsymp.runs.forkserver import start_fork_server

        start_fork_server()  # now, so that it imports while the jobs are planned

    from omegaconf import OmegaConf

    from locsymp.runs import console
    from locsymp.runs.compose import Composer
    from locsymp.runs.grid import expand

    composer = Composer(args.config_dir, args.config_name)
    grid = expand(composer, args.overrides, args.multirun)
    if args.cfg:
        jobs = (shlex.join(point.overrides.values()) for point in grid.points)
        print("\n".join(jobs) if grid.is_sweep else OmegaConf.to_yaml(grid.points[0].config).rstrip())
        return 0
    for text in grid.ignored:
        console.warn(f"{text} has no effect: locsymp lays out its folders and logs by itself.")

    command = _resuming(argv, "hydra.sweep.dir" if grid.is_sweep else "hydra.run.dir", grid.folder)
    if grid.is_sweep:
        from locsymp.runs.sweep import run_sweep

        return run_sweep(composer, grid, command)
    from locsymp.runs.single import run_single

    return run_single(grid, command)


def _parser() -> argparse.ArgumentParser:
    groups = [
        f"  {group}: {', '.join(sorted(path.stem for path in (CONF / group).glob('*.yaml')))}"
        for group in ("model", "system", "recipe", "trainer", "experiment")
    ]
    parser = argparse.ArgumentParser(
        prog="locsymp train",
        description=__doc__,
        epilog="\n".join(["choices:", *groups, "", EXAMPLES]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="settings, in Hydra's syntax")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over values such as key=1,2")
    parser.add_argument("-c", "--cfg", choices=["job"], help="only print the settings, or a sweep's jobs")
    parser.add_argument("--resolve", action="store_true", help=argparse.SUPPRESS)  # Hydra's; always so here
    parser.add_argument("-cd", "--config-dir", metavar="FOLDER", help="a folder of your own configs")
    parser.add_argument("-cn", "--config-name", default="config", metavar="NAME", help="your own main config")
    return parser


def _resuming(argv: list[str], key: str, folder: Path) -> str:
    """The command as it was typed, with its folder spelled out."""
    from hydra.core.override_parser.types import Quote, QuotedString

    text = str(folder).replace("${", r"\${")
    is_simple = re.fullmatch(
        r"(?!(null|true|false|inf|nan)$)([a-z/]|\.+/)[\w./-]*", text, re.ASCII | re.IGNORECASE
    )
    value = text if is_simple else QuotedString(text, Quote.double).with_quotes()
    kept = [word for word in argv if not word.lstrip("+").startswith(("hydra.run.dir=", "hydra.sweep.dir="))]
    return shlex.join([*_program(), *kept, f"{key}={value}"])


def _program() -> list[str]:
    script = Path(sys.argv[0])
    if script.name == "train.py":
        return ["python" if shutil.which("python") == sys.executable else sys.executable, str(script)]
    is_off_path = script.name == "locsymp" and shutil.which("locsymp") != str(script)
    return [str(script) if is_off_path else "locsymp", "train"]
