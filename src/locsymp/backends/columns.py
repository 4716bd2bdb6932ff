"""Joining data to a trained model by the names of their columns."""

import re
from collections.abc import Sequence
from dataclasses import replace

from locsymp.data.dataset import Dataset, Pairs
from locsymp.data.matching import listed, named
from locsymp.errors import InputError


def orders(data: Dataset, names: Sequence[str], input_names: Sequence[str]) -> tuple[list[int], list[int]]:
    """Where the data have each of a model's variables, and each of its inputs."""
    measured = names[: data.n] if data.positions_only else names
    return _order(measured, data.names), _order(input_names, data.input_names)


def _order(wanted: Sequence[str], labels: Sequence[str]) -> list[int]:
    """By position where no name says otherwise."""
    found, as_given = [named(name, labels) for name in wanted], list(range(len(labels)))
    if len(wanted) != len(labels) or all(not each or place in each for place, each in enumerate(found)):
        return as_given
    if sorted(found) != [[place] for place in as_given]:
        if all(re.fullmatch(r"[yu]\d+", name) for name in wanted):  # numbered for want of names
            return as_given
        raise InputError(
            f"The model has {listed(wanted)}, but the data have {listed(labels)}. They are matched by name, "
            "so give the data the model's names."
        )
    return [place for (place,) in found]


def reordered(data: Dataset, state: list[int], inputs: list[int]) -> Dataset:
    """`data` itself, if it has these orders already."""
    if state == sorted(state) and inputs == sorted(inputs):
        return data

    def of(pairs: Pairs) -> Pairs:
        driven = None if pairs.inputs is None else pairs.inputs[..., inputs]
        seen = None if pairs.seen is None else pairs.seen[..., state]
        return replace(
            pairs, starts=pairs.starts[:, state], ends=pairs.ends[:, state], inputs=driven, seen=seen
        )

    names, input_names = tuple(data.names[i] for i in state), tuple(data.input_names[i] for i in inputs)
    return replace(
        data,
        train=of(data.train),
        validation=of(data.validation),
        gapped=data.gapped and of(data.gapped),
        names=names,
        angles={state.index(column): period for column, period in data.angles.items()},
        vectors=tuple(tuple(map(state.index, group)) for group in data.vectors),
        notes=(*data.notes, f"The model keeps the order of its start: {listed(names + input_names)}."),
        input_names=input_names,
        hold=data.hold and tuple(data.hold[i] for i in inputs),
    )
