"""Models, files and their data.* settings, as words of a command line."""

import os
import re
from typing import TYPE_CHECKING, Any

from locsymp.errors import InputError

if TYPE_CHECKING:
    from locsymp.models.model import Model


def stored_model(path: str, remedy: str) -> "Model":
    """`remedy` says what to do instead with a network of the user's own."""
    from locsymp.models.storage import NeedsItsClass, load

    try:
        return load(path)
    except NeedsItsClass as error:
        raise InputError(
            f"{path} holds a network of your own. Its code is not in the file, and a command imports "
            f"nothing that a file names. {remedy}"
        ) from error


def paths_and_settings(words: list[str]) -> tuple[list[str], dict[str, Any]]:
    assignments = [word for word in words if re.match(r"(data\.)?\w+=", word) and not os.path.lexists(word)]
    settings = _settings(assignments) if assignments else {}
    named = settings.pop("path", [])
    paths = [word for word in words if word not in assignments]
    return paths + (named if isinstance(named, list) else [named]), settings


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
