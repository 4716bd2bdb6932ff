"""From the `system`, `data` and `evaluation` settings to a System, refusing what cannot work."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from locsymp.errors import InputError, one_of
from locsymp.systems.functions import Function, StateFunction, find_function
from locsymp.systems.regions import scatter
from locsymp.systems.settings import check_keys, columns, prediction_steps, step_range
from locsymp.systems.system import System


def build_system(config: Mapping[str, Any], folders: Sequence[str | Path] = ()) -> System | None:
    """The system that `config` describes, or None for data from files.

    A user's module is looked for in the working directory, and in each of the config `folders`
    and its system/ folder.
    """
    if config["system"].get("name") == "file":
        return None
    check_keys(config)
    settings, data = config["system"], config["data"]
    parameters = _mapping("system.parameters", settings["parameters"])
    places = [Path.cwd(), *(Path(folder) / inner for folder in folders for inner in ("system", ""))]
    unused = set(parameters)

    def function(setting: str, name: Any) -> Function:
        found = find_function(setting, name, parameters, places)
        unused.difference_update(found.call.keywords)
        return found

    def states(setting: str, value: Any) -> np.ndarray | None:
        if isinstance(value, str):
            value = function(setting, value)()
        return None if value is None else _states(setting, value)

    field = function("system.field", settings["field"])
    invariants = {
        _invariant_name(name): function(f"system.invariants.{name}", value)
        for name, value in _mapping("system.invariants", settings["invariants"]).items()
    }
    start = states("data.start", data["start"])
    tests = states("evaluation.starts", config["evaluation"]["starts"])
    if unused:
        raise InputError(f"No function of the system takes system.parameters.{min(unused)}. Check the name.")

    names = _names(settings["names"], start, data["region"])
    n = len(names)
    if start is not None and start.shape != (1, n):
        raise InputError(f"data.start must be one state of {n} numbers, but is {data['start']!r}.")
    if tests is not None and tests.shape[1] != n:
        raise InputError(f"evaluation.starts must be states of {n} numbers, but they have {tests.shape[1]}.")
    sampling = data["sampling"] or ("scattered" if start is None else "trajectory")
    if one_of("data.sampling", sampling, ["trajectory", "scattered"]) == "scattered":
        start = None
    elif start is None:
        raise InputError("data.sampling=trajectory needs the first state. Set data.start.")
    vectorized = one_of("system.vectorized", settings["vectorized"], [True, False])
    probe = scatter(data["region"], n, 1, 0, 0)[0] if start is None else start[0]

    def of_states(found: Function, shape: tuple[int, ...]) -> StateFunction:
        checked = StateFunction(**vars(found), shape=shape, vectorized=vectorized)
        with np.errstate(all="ignore"):
            checked.try_out(probe)
        return checked

    prediction_steps(
        config["evaluation"], float(np.mean(step_range(data))), n if tests is None else tests.size
    )

    order = _order(data["order"], names)
    return System(
        name=str(settings["name"]),
        field=of_states(field, (n,)),
        invariants={name: of_states(found, ()) for name, found in invariants.items()},
        order=order,
        names=tuple(names[i] for i in order),
        geometry=_geometry(settings["geometry"], n),
        start=None if start is None else start[0, order],
        test_states=None if tests is None else tests[:, order],
    )


def _mapping(setting: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value or {}, Mapping):
        raise InputError(f"{setting} must be a mapping such as {{name: value}}, but is {value!r}.")
    return value or {}


def _invariant_name(name: Any) -> str:
    """The name becomes part of the names of metrics, beside the solution's and the grid's."""
    if not re.fullmatch(r"\w+", str(name)) or re.fullmatch(
        "solution|grid|(mean|reconstruction)_.*", str(name)
    ):
        raise InputError(
            f"system.invariants cannot have one named {name!r}. Use letters, digits and _, "
            "and none of solution, grid, mean_* and reconstruction_*."
        )
    return str(name)


def _states(setting: str, value: Any) -> np.ndarray:
    try:
        states = np.array(value, dtype=float, ndmin=2)
        if states.ndim == 2 and states.size and np.isfinite(states).all():
            return states
    except (TypeError, ValueError):
        pass
    raise InputError(f"{setting} must hold finite numbers, one for each variable, but is {value!r}.")


def _names(names: Any, start: np.ndarray | None, region: Any) -> list[str]:
    if start is None and region is None:
        raise InputError("Say where to sample: set data.start for a trajectory, or data.region to scatter.")
    if not isinstance(names, list):
        if start is None and not isinstance(region, list) and region != "sphere":
            raise InputError(
                f"data.region={region} does not say how many variables there are. List system.names."
            )
        n = start.shape[1] if start is not None else 3 if region == "sphere" else len(region)
        names = [f"{names}{i + 1}" for i in range(n)]
    if not 2 <= len(names) == len(set(map(str, names))):
        raise InputError(f"A system needs two or more variables with different names, but has {names!r}.")
    return list(map(str, names))


def _order(order: Any, names: list[str]) -> np.ndarray:
    found = list(range(len(names))) if order is None else columns("data.order", order, names)
    if len(found) != len(names):
        raise InputError(f"data.order must list each of the {len(names)} variables once, but is {order!r}.")
    return np.array(found)


def _geometry(geometry: Any, n: int) -> str:
    if (
        one_of("system.geometry", geometry, ["plane", "sphere", "torus", "grid"]) in ("sphere", "torus")
        and n != 3
    ):
        raise InputError(f"system.geometry={geometry} needs 3 variables, but there are {n}. Use plane.")
    return geometry
