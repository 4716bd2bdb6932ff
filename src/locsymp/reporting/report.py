"""The report of one run: report.html, and its figures as PNG files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from locsymp.evaluation import Evaluation
from locsymp.evaluation.relevance import data_warnings
from locsymp.evaluation.section import section
from locsymp.reporting import drift, law, portraits
from locsymp.reporting.components import held_out_figure
from locsymp.reporting.errors import errors_figure
from locsymp.reporting.meanings import STRUCTURE, meaning
from locsymp.reporting.page import write_page
from locsymp.reporting.sections import map_figures
from locsymp.reporting.settings import flatten, shown

if TYPE_CHECKING:
    from locsymp.models.model import Model

_PORTRAITS = {
    "plane": {"orbits": portraits.plane_figure, "variables": portraits.components_figure},
    "sphere": {"orbits": portraits.sphere_figure},
    "torus": {"poincare_section": portraits.torus_figure},
    "grid": {"wave": portraits.grid_figure},
}


def write_report(
    folder: str | Path,
    evaluation: Evaluation,
    history: Mapping[str, np.ndarray],
    metrics: Mapping[str, Any],
    config: Mapping[str, Any],
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    model: "Model | None" = None,
) -> dict[str, Path]:
    """Write folder/report.html and folder/figures/; return the figures' paths by name.

    With the `model`, the page also has its law, or its section.
    """
    images, figures, stated = {}, [], None if model is None else law.statement(model)
    with np.errstate(all="ignore"):
        for name, draw in _figures(evaluation, history, model, stated.invariants if stated else {}):
            images[name] = Path(folder) / "figures" / f"{name}.png"
            figures.append((images[name], draw(images[name])))

    results = flatten({**evaluation.metrics, **metrics})
    in_order = sorted(results, key=lambda name: (name not in STRUCTURE, not name.endswith("_loss")))
    meanings = {name: meaning(name, results[name]) for name in in_order}
    data = evaluation.data
    doubts = data.warnings if model is None else data_warnings(data, model)
    write_page(
        Path(folder) / "report.html",
        "report.html",
        title=f"{metrics.get('model') or config['model']['name']} on {_subject(config)}",
        data=data,
        warnings=list(dict.fromkeys([*warnings, *doubts, *evaluation.warnings])),
        notes=list(dict.fromkeys([*evaluation.notes, *notes, *data.notes])),
        results=[(name, results[name], text) for name, text in meanings.items() if text],
        training=[(name, results[name]) for name, text in meanings.items() if not text],
        law=stated.parts if stated else {},
        verdict=meaning("law", results.get("law")) if results.get("law") else "",
        has_errors=model is not None and model.uncertainty is not None,
        figures=figures,
        settings=[(name, shown(value)) for name, value in flatten(config).items()],
    )
    return images


def _figures(
    evaluation: Evaluation,
    history: Mapping[str, np.ndarray],
    model: "Model | None",
    invariants: Mapping[str, Any],
) -> Iterator[tuple[str, Callable[[Path], str]]]:
    system, prediction = evaluation.system, evaluation.prediction
    name = "" if model is None else model.network.name
    if model is not None and (orbits := section(model, evaluation)):
        yield from map_figures(orbits, evaluation.data, "data" if prediction is None else "exact")
    is_solved = name in ("law", "map", "generating")
    yield "errors", partial(errors_figure, evaluation=evaluation, history=history, is_solved=is_solved)
    # Lines between the points of a map would show nothing.
    if evaluation.held_out and (name != "map" or len(evaluation.held_out[0].times) == 2):
        yield "held_out", partial(held_out_figure, evaluation=evaluation, model=model)
    if invariants and drift.orbits(evaluation):
        yield "invariants", partial(drift.drift_figure, evaluation=evaluation, invariants=invariants)
    if system is not None and system.kind == "flow" and prediction is not None:
        for name, draw in _PORTRAITS[system.geometry].items():
            yield name, partial(draw, evaluation=evaluation, system=system, prediction=prediction)
        if system.geometry == "sphere" and system.start is None:
            yield "samples", partial(portraits.samples_figure, evaluation=evaluation, system=system)


def _subject(config: Mapping[str, Any]) -> str:
    if config["system"]["name"] != "file":
        return config["system"]["name"]
    paths = config["data"]["path"]
    first, *others = paths if isinstance(paths, list) else [paths]
    return Path(str(first)).name + (f" and {len(others)} more" if others else "")
