"""From the `system`, `data` and `evaluation` settings to a System, refusing what cannot work."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from locsymp.errors import InputError, one_of, positive_number
from locsymp.systems.drive import TIME, Drive
from locsymp.systems.functions import Function, StateFunction, asked_for, find_function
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

    kind = _kind(settings, data)
    role = "map" if kind == "map" else "field"
    field = function(f"system.{role}", settings[role])
    key, period = (
        ("system.section", settings["section"]) if kind == "section" else ("data.period", data.get("period"))
    )
    period = None if period is None else positive_number(key, period)
    drive = Drive.of(_inputs(data.get("inputs")), period, function)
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
    sampling = _sampling(data, start, drive)
    start = start if sampling == "trajectory" else None
    vectorized = one_of("system.vectorized", settings["vectorized"], [True, False])
    probe = scatter(data["region"], n, 1, 0, 0)[0] if start is None else start[0]
    _check_drive(drive, field, kind, names)
    outside = drive.draw(np.zeros(1), np.random.default_rng(0))[0]

    def tried(found: Function, role: str, state: np.ndarray) -> StateFunction:
        shape = () if role == "invariant" else state.shape
        checked = StateFunction(**vars(found), shape=shape, vectorized=vectorized)
        with np.errstate(all="ignore"):
            checked.try_out(state)
        return checked

    def of_states(found: Function, role: str) -> StateFunction:
        if drive.size:  # first on its own, for a message about the user's variables only
            tried(drive.at(found, outside), role, probe)
        return tried(drive.extended(found, role), role, np.append(probe, outside))

    whole_field = of_states(field, role)
    if period:
        _check_period(field, drive, probe, outside, key)

    prediction_steps(
        config["evaluation"], float(np.mean(step_range(data))), n if tests is None else tests.size
    )

    order = _order(data["order"], names)
    return System(
        name=str(settings["name"]),
        field=whole_field,
        kind=kind,
        invariants={name: of_states(found, "invariant") for name, found in invariants.items()},
        order=order,
        names=tuple(names[i] for i in order),
        geometry=_geometry(settings["geometry"], n),
        start=None if start is None else start[0, order],
        test_states=None if tests is None else tests[:, order],
        drive=drive,
        sampling={**data, "sampling": sampling},
    )


def _kind(settings: Mapping[str, Any], data: Mapping[str, Any]) -> str:
    kinds = [key for key in ("map", "section") if settings.get(key) is not None]
    if "map" in kinds and (settings["field"] is not None or "section" in kinds):
        raise InputError("system.map takes the place of system.field and system.section. Set those to null.")
    if kinds and data["tau"] != 1:
        raise InputError(f"With system.{kinds[0]} a step is one turn, and time counts turns. Set data.tau=1.")
    if one_of("data.positions_only", data.get("positions_only"), [None, True, False]) and kinds:
        raise InputError(f"With system.{kinds[0]} there are no velocities. Leave data.positions_only out.")
    if "section" in kinds and data.get("period") is not None:
        raise InputError("Every turn of a section is the same map. Leave data.period out.")
    return kinds[0] if kinds else "flow"


def _sampling(data: Mapping[str, Any], start: np.ndarray | None, drive: Drive) -> str:
    has_orbits = data.get("orbits") is not None
    usual = "orbits" if has_orbits else "scattered" if start is None else "trajectory"
    sampling = one_of("data.sampling", data["sampling"] or usual, ["trajectory", "orbits", "scattered"])
    if sampling == "orbits" and not has_orbits:
        raise InputError("data.sampling=orbits needs their number. Set data.orbits.")
    if sampling == "trajectory" and start is None:
        raise InputError("data.sampling=trajectory needs the first state. Set data.start.")
    if sampling == "trajectory" and drive.ranges:
        raise InputError(
            f"One trajectory would have one value of the input {min(drive.ranges)}. Set "
            "data.sampling=orbits, data.orbits and data.region."
        )
    if sampling == "scattered" and data.get("positions_only"):
        raise InputError(
            "Scattered pairs of positions tell no velocities. Set data.sampling to trajectory or orbits."
        )
    return sampling


def _inputs(inputs: Any) -> Mapping[str, Any]:
    if isinstance(inputs or {}, Mapping):
        return {str(name): value for name, value in (inputs or {}).items()}
    raise InputError(
        "For equations, data.inputs gives each input a range or a function of the time, as "
        f"{{mass: [1, 2], force: mine.push}} does, but is {inputs!r}."
    )


def _check_drive(drive: Drive, field: Function, kind: str, names: list[str]) -> None:
    for name in sorted({TIME, *names}.intersection(drive.names)):
        raise InputError(f"The input {name} has the name of a variable or of the time. Rename it.")
    if kind == "section" and drive.controls:
        raise InputError("Every turn of a section is the same map, so its data.inputs must be ranges.")
    for name in (*drive.names, *[TIME] * bool(drive.period)):
        if not asked_for(field.call.func, {name: None}):
            key = "data.inputs" if name != TIME else "system.section" if kind == "section" else "data.period"
            raise InputError(
                f"{field.setting}={field.name} has no argument {name}, which {key} needs. Add it after the "
                "state."
            )


def _check_period(field: Function, drive: Drive, probe: np.ndarray, outside: np.ndarray, key: str) -> None:
    assert drive.period
    times = drive.period * np.array([0.13, 0.47, 0.71]) + [[0], [drive.period]]
    held = drive.at(field, outside)
    values = np.array(
        [[replace(held, call=partial(held.call, t=t))(probe.copy()) for t in row] for row in times]
    )
    if (np.abs(values[1] - values[0]) > 1e-6 * np.abs(values).max(axis=(0, 1))).any():
        raise InputError(
            f"{field.setting}={field.name} does not repeat after {key}={drive.period!r}. Give the period of "
            "its argument t to 8 digits or more."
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
