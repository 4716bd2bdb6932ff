"""Finding and calling the functions that a system's YAML names, ours and the user's alike."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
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
    usage: str = field(default="f(y), with y one state", kw_only=True)

    def __call__(self, *arguments: np.ndarray | np.floating) -> np.ndarray:
        try:
            return np.asarray(self.call(*arguments), dtype=float)
        except Exception as error:
            usage = self.usage if arguments else "f()"
            hint = " It gets the time t only with data.period or system.section." * ("'t'" in str(error))
            raise InputError(
                f"{self.setting}={self.name} failed with {type(error).__name__}: {error}. "
                f"It is called as {usage}, and gets the entries of system.parameters that it names.{hint}"
            ) from error


@dataclass(frozen=True, eq=False)
class StateFunction(Function):
    """A field, a map or an invariant."""

    shape: tuple[int, ...]  # of its value at one state
    vectorized: bool  # whether it also takes states as columns (n, k)

    def at(self, states: np.ndarray) -> np.ndarray:
        """The values (k, *shape) at `states` (k, n); NaN outside the function's domain."""
        if self.vectorized and len(states) > 1:
            return self(states.T.copy()).T
        return np.array([self._at_one(state) for state in states.copy()])

    def _at_one(self, state: np.ndarray) -> np.ndarray:
        try:
            return self(state)
        except InputError as error:
            if isinstance(error.__cause__, ArithmeticError | ValueError):  # as math.log(-1) raises
                return np.full(self.shape, np.nan)
            raise

    def try_out(self, state: np.ndarray) -> None:
        value = self(state.copy())
        if value.shape != self.shape or not np.isfinite(value).all():
            wanted = f"{len(state)} finite numbers" if self.shape else "one finite number"
            raise InputError(
                f"{self.setting}={self.name} must return {wanted}, but gives {value} at {state}."
            )
        if not self.vectorized:
            return
        states = np.linspace(state, 1.01 * state + 0.01, len(state) + 1)
        expected = np.array([self._at_one(each.copy()) for each in states])
        with suppress(InputError):
            found = self.at(states)
            rounding = 1e-12 * np.nanmax(np.abs(expected))
            if found.shape == expected.shape and np.allclose(found, expected, 0, rounding, equal_nan=True):
                return
        raise InputError(
            f"{self.setting}={self.name} does not give the same values for states in columns (n, k) "
            "as for one at a time. Set system.vectorized=false."
        )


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
    origin = Path(getattr(module, "__file__", None) or "")
    source = origin.read_bytes() if origin.is_file() else b""
    return Function(setting, name, partial(function, **asked_for(function, parameters)), source)


def asked_for(function: Callable[..., Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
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
