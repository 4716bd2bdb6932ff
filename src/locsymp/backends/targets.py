"""What a config names by `_target_`: networks, optimisers, callbacks and loggers."""

import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from locsymp.errors import InputError


@contextmanager
def importable(folders: Iterable[str | Path]) -> Iterator[None]:
    """Within the block, a `_target_` may also lie in the working directory or in `folders`."""
    added = [place for place in map(str, (Path.cwd(), *folders)) if place not in sys.path]
    sys.path += added
    try:
        yield
    finally:
        sys.path[:] = [place for place in sys.path if place not in added]


def entries(config: Mapping[str, Any], group: str) -> dict[str, Any]:
    """The named entries of a group, by key. The group itself may be one, and null turns one off."""
    given = config.get(group) or {}
    if not isinstance(given, dict):
        raise InputError(
            f"{group} must hold named entries, as in +{group}.mine._target_=CLASS, not {given!r}."
        )
    is_one = "_target_" in given
    named = {
        name: node
        for name, node in given.items()
        if not is_one or (isinstance(node, dict) and "_target_" in node)
    }
    own = {group: {key: value for key, value in given.items() if key not in named}} if is_one else {}
    return {f"{group}.{name}": node for name, node in named.items() if node is not None} | own


def factory(key: str, node: Any, **defaults: Any) -> partial:
    """The `_target_` with its arguments, and those of `defaults` that it takes and `node` leaves null."""
    from hydra.errors import HydraException
    from hydra.utils import instantiate

    if not isinstance(node, dict) or not isinstance(node.get("_target_"), str):
        raise InputError(f"{key} names no class. Set {key}._target_, as in {key}._target_=module.Class.")
    try:
        found = instantiate(node | {"_partial_": True, "_convert_": "all"})
    except HydraException as error:
        cause = error
        while cause.__cause__:
            cause = cause.__cause__  # type: ignore[assignment]
        raise InputError(
            f"Cannot load {key}._target_={node['_target_']} ({type(cause).__name__}: {cause}). Write it as "
            "module.Class, with the module installed, in the working directory or in the config folder."
        ) from error
    signature = inspect.signature(found.func)
    try:
        signature.bind_partial(*found.args, **found.keywords)
    except TypeError as error:
        raise InputError(f"{key}: {node['_target_']} {error}. Check the keys under {key}.") from error
    open_ones = signature.parameters.keys() - {name for name, x in found.keywords.items() if x is not None}
    found.keywords.update({name: value for name, value in defaults.items() if name in open_ones})
    return found


def made(key: str, make: partial, kind: type, *arguments: Any, **keywords: Any) -> Any:
    """What `make` returns, which must be a `kind`."""
    name = getattr(make.func, "__name__", make.func)
    try:
        result = make(*arguments, **keywords)
    except Exception as error:  # the user's constructor may raise anything
        raise InputError(
            f"Cannot make {name} ({type(error).__name__}: {error}). Check the keys under {key}."
        ) from error
    if not isinstance(result, kind):
        raise InputError(f"{key}._target_ must give a {kind.__name__}, but {name} does not. Name another.")
    return result
