"""A figure of how well the data and the model keep what the law conserves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from locsymp.evaluation import Evaluation
from locsymp.evaluation.measures import envelope
from locsymp.formulas.formula import tabulated, variable
from locsymp.reporting.style import INK, RED, WIDTH, panels

MOST_INVARIANTS = 6


def orbits(evaluation: Evaluation) -> tuple[np.ndarray, dict[str, np.ndarray]] | None:
    """The times, and the states of the longest orbit that was predicted, unless it is a single step."""
    if exact := evaluation.prediction:
        found = exact.times, {"exact": exact.truth[:, 0], "model": exact.predicted[:, 0]}
    elif evaluation.held_out:
        longest = evaluation.held_out[0]
        found = longest.times, {"data": longest.states, "model": longest.predicted["model"]}
    else:
        return None
    return found if len(found[0]) > 2 else None


def drift(invariant: Any, names: tuple[str, ...], states: np.ndarray, start: np.ndarray) -> np.ndarray:
    """From the value at `start`, as a share of the size of its terms there, since their sum may be 0."""
    from sympy import Add

    from locsymp.models.symbolic import formula_of

    variables = {name: variable(column) for column, name in enumerate(names)}
    terms = tabulated(
        [formula_of(each, variables) for each in Add.make_args(invariant)], np.vstack([start, states])
    )
    return np.abs(terms[1:].sum(axis=1) - terms[0].sum()) / (np.abs(terms[0]).sum() or 1)


def drift_figure(path: Path, evaluation: Evaluation, invariants: Mapping[str, Any]) -> str:
    shown, data, found = list(invariants)[:MOST_INVARIANTS], evaluation.data, orbits(evaluation)
    assert found
    times, states = found
    with panels(path, len(shown), width=WIDTH / 2 if len(shown) == 1 else WIDTH) as all_axes:
        for axes, name in zip(all_axes, shown, strict=True):
            for (label, each), colour in zip(states.items(), (INK, RED), strict=True):
                when, errors = envelope(times, drift(invariants[name], data.names, each, states["model"][0]))
                axes.plot(when, np.maximum(errors, np.finfo(float).eps), color=colour, label=label)
            axes.set(yscale="log", title=name, xlabel=f"elapsed {data.time_name}", ylabel="relative drift")
        all_axes[0].legend(loc="best")
    source = "held-out data" if "data" in states else "exact orbit"
    return (
        f"The drift of each conserved quantity along the {source} and along the prediction, as a share of "
        "the size of its terms at the start. Long curves show the largest value of each short stretch."
        + f" The first {len(shown)} of {len(invariants)} are shown."
        * (len(shown) < len(invariants))
    )
