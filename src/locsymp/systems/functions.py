"""Finding and calling the functions that a system's YAML names, ours and the user's alike."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from locsymp.errors import InputError


@dataclass(frozen=True, eq=False)
class Function:
    """A function with its parameters bound, whose faults become InputErrors that name its setting."""

    setting: str
    name: str
    call: partial[Any]
    source: bytes

    def __call__(self, *arguments: np.ndarray) -> np.ndarray:
        try:
            return np.asarray(self.call(*arguments), dtype=float)
        except Exception as error:
            usage = "f(y), with y one state" if arguments else "f()"
            raise InputError(
                f"{self.setting}={self.name} failed with {type(error).__name__}: {error}. "
                f"It is called as {usage}, and gets the entries of system.parameters that it names."
            ) from error

    def for_rows(self, states: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A version for many states (k, n), tried out on `states`.

        Most functions written for one state (n,) also take columns (n, k), which is far faster.
        """

        def one_by_one(rows: np.ndarray) -> np.ndarray:
            return np.array([self(row) for row in rows.copy()])

        def at_once(rows: np.ndarray) -> np.ndarray:
            return self(rows.T.copy()).T

        # Distinct states, and not n of them, so that a function that mixes up the axes is caught.
        count = states.shape[1] + 1
        trial = np.resize(states, (count, count - 1)) * np.linspace(1, 1.001, count)[:, None]
        with suppress(InputError):
            expected, found = one_by_one(trial), at_once(trial)
            if found.shape == expected.shape and np.allclose(found, expected, rtol=1e-12, atol=0):
                return at_once if len(states) > 1 else one_by_one
        return one_by_one


def find_function(
    setting: str, name: Any, parameters: Mapping[str, Any], folders: Sequence[Path]
) -> Function:
    """The function `module.function`, from module.py in one of `folders` or from an installed module."""
    module_name, _, attribute = str(name).rpartition(".")
    if not module_name or module_name.endswith(".py") or attribute == "py":
        raise InputError(
            f"{setting} must name a function, as volterra.field does for field() in volterra.py, "
            f"but is {name!r}."
        )
    files = [folder / f"{module_name.replace('.', '/')}.py" for folder in folders]
    file = next((file for file in files if file.is_file()), None)
    try:
        module = _run(file.resolve(), file.read_bytes()) if file else import_module(module_name)
    except Exception as error:
        places = ", ".join(map(str, dict.fromkeys(folders)))
        hint = f"Correct {file}." if file else f"Install it, or put {module_name}.py in one of: {places}."
        raise InputError(
            f"{setting}={name}: cannot import {module_name} ({type(error).__name__}: {error}). {hint}"
        ) from error

    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"{setting}={name}: {module_name} has no function {attribute}. Check the name.")
    source = Path(module.__file__).read_bytes() if getattr(module, "__file__", None) else b""  # type: ignore[arg-type]
    return Function(setting, name, partial(function, **_asked_for(function, parameters)), source)


def _asked_for(function: Callable[..., Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    try:
        signature = inspect.signature(function).parameters
    except ValueError:
        return {}
    takes_all = any(each.kind is each.VAR_KEYWORD for each in signature.values())
    return {name: value for name, value in parameters.items() if takes_all or name in signature}


@cache
def _run(file: Path, source: bytes) -> ModuleType:
    """Run a user's file under a private name, so that a signal.py or a train.py shadows nothing."""
    module = ModuleType(f"_locsymp_system_{file.stem}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    sys.path.append(str(file.parent))
    try:
        exec(compile(source, file, "exec"), module.__dict__)
    finally:
        sys.path.remove(str(file.parent))
    return module
