"""What the user knows of the law: further terms, equations or parts of them, and constants to start from."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.errors import InputError
from locsymp.formulas.formula import ZERO, Formula, in_order, substituted, variable
from locsymp.models.equations import is_open, parsed, variable_named
from locsymp.models.uncertainty import weights_in
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import Variables


class Known(NamedTuple):
    shapes: list[Formula]  # to choose from
    terms: list[Term]  # that are given
    closed: set[int]  # the columns whose rates have no others


class Declared(NamedTuple):
    """As the user wrote it."""

    terms: list[Any]
    equations: Mapping[str, Any]
    constants: Mapping[str, float]

    @classmethod
    def of(cls, model: Mapping[str, Any]) -> Self:
        terms, equations, constants = (model.get(key) for key in ("terms", "equations", "constants"))
        if not isinstance(equations or {}, Mapping):
            raise InputError(
                f"model.equations must give each variable's rate, as in {{x: v, v: -g*sin(x) + ...}}, but is "
                f"{equations!r}."
            )
        if not isinstance(constants or {}, Mapping) or not all(
            isinstance(each, Real) and math.isfinite(each) for each in (constants or {}).values()
        ):
            raise InputError(
                f"model.constants must give a number to start from for each name, as in {{g: 10}}, but is "
                f"{constants!r}."
            )
        listed = [] if terms is None else terms if isinstance(terms, list) else [terms]
        return cls(listed, {str(name): rate for name, rate in (equations or {}).items()}, constants or {})

    def names_the_time(self, data: Dataset) -> bool:
        names = dict.fromkeys([*data.names, *data.input_names], variable(0)) | {data.time_name: variable(1)}
        texts = [(each, "terms") for each in self.terms] + [
            (each, "equations") for each in self.equations.values()
        ]
        return any(
            1 in parsed(text, names, lambda _: variable(0), f"model.{key}").reads for text, key in texts
        )

    def read(self, variables: Variables) -> Known:
        """Adds the constants to the `variables`. Positions that came alone move with their velocities."""
        task, named = variables.task, dict(zip(variables.names, variables.given, strict=True))

        def formula(text: Any, key: str) -> Formula:
            whole = parsed(text, named, lambda name: variables.constant(name, self.constants.get(name)), key)
            roots = (each for each in in_order([whole]) if each.kind in ("log", "sqrt"))
            [whole] = substituted(
                [whole], {each: variables.positive(*each.parts).of(each.kind) for each in roots}
            )
            signs = {each: variables.sign(*each.parts) for each in in_order([whole]) if each.kind == "sign"}
            return substituted([whole], signs)[0]

        half = task.n // 2 * task.data.positions_only
        rates = {column: variables.given[half + column] for column in range(half)}
        for name, text in self.equations.items():
            if not (found := variable_named(name, dict.fromkeys(task.data.names))):
                raise InputError(
                    f"model.equations gives the rate of {name}, which is no variable. The variables are "
                    f"{', '.join(task.data.names)}."
                )
            rates[column := task.data.names.index(found)] = formula(text, "model.equations")
            variables.closed |= set() if is_open(text) else {column}
            with np.errstate(all="ignore"):
                fixed = [each for each in in_order([rates[column]]) if not weights_in(each)]
                if not all(np.isfinite(variables.values(each)).all() for each in fixed):
                    raise InputError(
                        f"The rate {text!r} of model.equations is not finite on some of the data. Put "
                        "abs(...) around what may be negative under a root, a logarithm or a power."
                    )
        shapes = [formula(each, "model.terms") for each in self.terms]
        for text, shape in zip(self.terms, shapes, strict=True):
            if not shape.reads and any(each.kind == "weight" for each in in_order([shape])):
                raise InputError(
                    f"Cannot read the term {text!r} of model.terms: it names none of the variables "
                    f"{', '.join(variables.names[:12])}. Correct its names."
                )
        if unused := set(self.constants) - {each.name for each in variables.constants}:
            raise InputError(
                f"model.constants has {', '.join(sorted(map(str, unused)))}, but model.equations and "
                "model.terms have no such constant. Correct the name, or leave it out."
            )
        terms = [
            variables.given_term(column, each) for column, rate in rates.items() for each in _summands(rate)
        ]
        return Known(shapes, terms, variables.closed | set(range(half)))


def _summands(rate: Formula) -> Iterator[Formula]:
    """Apart, more of them are shears, which have exact flows. Equal ones stay together."""
    parts = [list(_summands(part)) for part in rate.parts] if rate.kind == "add" else []
    if parts and not set(parts[0]) & set(parts[1]) and len(rate.reads) > 1:
        yield from (*parts[0], *parts[1])
    elif rate is not ZERO:
        yield rate
