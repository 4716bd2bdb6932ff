"""Train a network, or a sweep of them, then evaluate and report. Hydra runs the application."""

import argparse
import os
import re
import shlex
import sys
from pathlib import Path

import hydra
from hydra.core.utils import env_override
from hydra.errors import HydraException
from omegaconf import OmegaConf

from locsymp.defaults import CONF
from locsymp.errors import InputError, Interrupted
from locsymp.runs.sweeps.forkserver import start_fork_server


def main(argv: list[str]) -> int:
    args = _parser().parse_known_intermixed_args(argv)[0]
    if args.multirun and not args.cfg:
        start_fork_server()  # now, so that it imports while the jobs are planned

    from locsymp.runs import console
    from locsymp.runs.hooks import Ending
    from locsymp.runs.job import JobFailed
    from locsymp.runs.stopping import TYPED, exit_code

    TYPED.set(argv)
    try:
        try:
            _carry_out(argv, args)
        except Ending as ending:
            raise ending.__cause__ or ending from None
    except Interrupted as stop:
        return exit_code(stop.signal_number)
    except JobFailed as failure:
        console.say(f"Error: {failure}", "bold red", error=True)
        return 1
    except SystemExit as end:  # after --help, a wrong flag, or a sweep with failed jobs
        if not isinstance(end.code, int):
            raise
        return end.code
    return 0


def complete(argv: list[str]) -> int:
    """Answer the shell. Hydra expects its overrides right after the program's name."""
    line, is_training = re.subn(r"^(\s*\S+)\s+train(?=\s)", r"\1", os.environ.get("COMP_LINE", ""))
    if not is_training and any(word.startswith("query=") for word in argv):
        return 0
    with env_override({"COMP_LINE": line}):
        return main(argv)


def _parser() -> argparse.ArgumentParser:
    """Hydra reads the command line. This only tells overrides from flags, and looks at a few of those."""
    parser = argparse.ArgumentParser(prog="locsymp train", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg")
    parser.add_argument("-cp", "--config-path")
    parser.add_argument("-cd", "--config-dir")
    parser.add_argument("-cn", "--config-name", default="config")
    parser.add_argument("-p", "--package")
    for flags in (["-i", "--info"], ["--experimental-rerun"]):
        parser.add_argument(*flags, dest="is_aside", nargs="?", const=True)
    for flags in (["-h", "--help"], ["--hydra-help"], ["--version"], ["-sc", "--shell-completion"]):
        parser.add_argument(*flags, dest="is_aside", action="store_true")
    return parser


def _carry_out(argv: list[str], args: argparse.Namespace) -> None:
    from locsymp.backends.targets import importable
    from locsymp.runs.config.compose import without_hydra
    from locsymp.runs.config.grid import expand
    from locsymp.runs.config.keys import refuse_unread_keys
    from locsymp.runs.config.overrides import admitted
    from locsymp.runs.config.search_path import config_loader

    flags = [word for word in argv if word not in args.overrides]
    main_folder = _folder("--config-path", args.config_path, Path(sys.argv[0]).parent) or CONF
    others = list(filter(None, [_folder("--config-dir", args.config_dir)]))
    if args.config_path:
        flags += ["--config-path", str(main_folder)]  # Hydra would count it from inside the package
    if args.is_aside:
        return _hydra_main(main_folder, [*args.overrides, *flags])

    overrides = admitted(config_loader(main_folder, *others), args.config_name, args.overrides, args.multirun)
    composer = overrides.composer
    if not args.cfg:
        flags = [flag for flag in flags if flag != "--resolve"]  # a run resolves anyway
        if overrides.is_grid:
            start_fork_server()
        with importable([main_folder, *others]):  # for hydra.callbacks
            return _hydra_main(main_folder, [*overrides.words, *flags])

    # Hydra prints the config of one job. A sweep's jobs are listed in its place, or after it as comments.
    lists_jobs = overrides.is_grid and args.cfg == "job" and not args.package
    jobs = expand(composer, overrides.task) if lists_jobs else []
    fixed = [text for text in overrides.task if not composer.parse(text).is_sweep_override()]
    if jobs or not overrides.is_sweep:
        first = without_hydra(composer.compose(jobs[0] if jobs else fixed))
        refuse_unread_keys(OmegaConf.to_container(first))  # type: ignore[arg-type]
    lines = [shlex.join(job) for job in jobs]
    if not lines or (fixed == overrides.task and not args.multirun):
        flags = [flag for flag in flags if flag not in ("-m", "--multirun")]
        _hydra_main(main_folder, [*fixed, *composer.of_hydra, *flags])
        lines = [f"# {line}" for line in "\n".join(lines).splitlines()]
    sys.stdout.writelines(f"{line}\n" for line in lines)


def _hydra_main(main_folder: Path, words: list[str]) -> None:
    from locsymp.runs.config.mistakes import explained
    from locsymp.runs.config.search_path import VERSION_BASE, searching
    from locsymp.runs.train import train

    application = hydra.main(str(CONF), "config", VERSION_BASE)(train)
    typed, sys.argv = sys.argv, [sys.argv[0], *words]
    try:
        # Left to itself, Hydra would print every error, ours too, with a traceback, and exit with 1.
        with (
            searching(main_folder),
            env_override({"HYDRA_FULL_ERROR": "1"}),
            explained(None, (HydraException,)),
        ):
            application()
    finally:
        sys.argv = typed


def _folder(flag: str, path: str | None, *other_bases: Path) -> Path | None:
    if path is None:
        return None
    for folder in (base / path for base in (Path.cwd(), *other_bases)):
        if folder.is_dir():
            return folder.resolve()
    raise InputError(f"{flag} {path} is not a folder. Check the path.")
