"""A plan from its written form. Compiled code checks no index, so everything is checked here."""

import math
from typing import Any

import numpy as np

from locsymp.formulas.formula import DEEPEST, FUNCTIONS, LEAVES, STEP, Formula, Neurons, in_order
from locsymp.formulas.plan import Piece, Plan

MOST_WEIGHTS = 10**7
_PARTS = dict.fromkeys(LEAVES, 0) | dict.fromkeys((*FUNCTIONS, "output"), 1) | {"add": 2, "mul": 2}


def read(written: dict[str, Any], n: int, columns: int) -> Plan:
    """The inverse of `Plan.written`. Raises ValueError or TypeError for what is no plan on those columns."""
    formulas: list[Formula] = []

    def values(places: list[int]) -> tuple[Formula, ...]:
        found = tuple(formulas[_index(place, len(formulas))] for place in places)
        _require(all(each.kind != "neurons" for each in found), "takes a layer of neurons for a number")
        return found

    def piece(moved: list[int], moves: list[int], is_implicit: bool) -> Piece:
        _require(0 < len(moved) == len(set(moved)) == len(moves), "lacks one move for each moved column")
        return Piece(tuple(_index(column, columns) for column in moved), values(moves), bool(is_implicit))

    for kind, detail, *places in written["formulas"]:
        is_known = bool(places) if kind == "neurons" else _PARTS.get(kind) == len(places)
        _require(is_known, f"has an unknown formula, {kind!r} of {len(places)} parts")
        parts = (formulas[_index(places[0], len(formulas))],) if kind == "output" else values(places)
        formulas.append(Formula(kind, parts, _detail(kind, detail, parts, columns)))
        _require(formulas[-1].depth <= 2 * DEEPEST, "has a formula that is nested too deeply")

    pieces, frame = (tuple(piece(*each) for each in written[key]) for key in ("pieces", "frame"))
    schedule = [(_index(index, len(pieces)), _finite(share)) for index, share in written["schedule"]]
    constants = {name: values([place])[0] for name, place in written.get("constants", ())}
    for name, formula in constants.items():
        _require(isinstance(name, str) and not formula.reads, "has a constant that is none")
    lagrangian = None if written.get("lagrangian") is None else values([written["lagrangian"]])[0]
    rates = values(written["rates"])
    _require(len(rates) in (0, n), "lacks one rate for each variable")
    readable = in_order(filter(None, [*rates, *constants.values(), lagrangian]))
    _require(STEP not in readable, "has a law that depends on the step")
    return Plan(pieces, schedule, frame, rates, constants, lagrangian)


def _detail(kind: str, detail: Any, parts: tuple[Formula, ...], columns: int) -> Any:
    match kind:
        case "number":
            return _finite(detail)
        case "variable":
            return _index(detail, columns)
        case "weight":
            return _index(detail, MOST_WEIGHTS)
        case "neurons":
            return _neurons(detail, len(parts))
        case "output":
            return _index(detail, parts[0].detail.weights.shape[1] if parts[0].kind == "neurons" else 0)
    return None


def _neurons(tables: list[Any], arguments: int) -> Neurons:
    *reals, weights = tables
    layer = Neurons(*(np.array(each, float) for each in reals), np.array(weights))  # type: ignore[call-arg]
    (m, outputs), shapes = layer.weights.shape, [table.shape for table in vars(layer).values()]
    _require(shapes[:3] == [(m, arguments), (m,), (m, outputs)], "has tables of neurons that do not match")
    for extreme in layer.weights.min(), layer.weights.max():
        _index(extreme, MOST_WEIGHTS)
    return layer


def _index(value: Any, limit: int) -> int:
    _require(isinstance(value, int | np.integer) and 0 <= value < limit, "has an index out of range")
    return int(value)


def _finite(value: Any) -> float:
    _require(math.isfinite(value), "has a number that is not finite")
    return float(value)


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(f"its plan {fault}")
