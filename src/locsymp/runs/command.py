"""The command that resumes a run or a sweep."""

import shlex
import shutil
import sys
from collections.abc import Sequence
from contextvars import ContextVar
from pathlib import Path

from locsymp.runs.overrides import FOLDER_KEYS, naming

TYPED: ContextVar[Sequence[str] | None] = ContextVar("typed", default=None)


def resuming(key: str, folder: Path) -> str:
    """The command as it was typed, with its folder spelled out. Empty outside that command's process."""
    if (typed := TYPED.get()) is None:
        return ""
    kept = [word for word in typed if word.lstrip("+").partition("=")[0] not in FOLDER_KEYS]
    return shlex.join([*_program(), *kept, naming(key, folder)])


def _program() -> list[str]:
    script = Path(sys.argv[0])
    if script.name == "train.py":
        return ["python" if shutil.which("python") == sys.executable else sys.executable, str(script)]
    is_off_path = script.name == "locsymp" and shutil.which("locsymp") != str(script)
    return [str(script) if is_off_path else "locsymp", "train"]
