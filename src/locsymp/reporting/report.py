"""The report of one run: report.html, and its figures as PNG files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from locsymp.evaluation import Evaluation
from locsymp.reporting import portraits
from locsymp.reporting.components import held_out_figure
from locsymp.reporting.errors import errors_figure
from locsymp.reporting.meanings import meaning
from locsymp.reporting.page import write_page
from locsymp.reporting.settings import flatten, shown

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
) -> dict[str, Path]:
    """Write folder/report.html and folder/figures/; return the figures' paths by name."""
    images, figures = {}, []
    with np.errstate(all="ignore"):
        for name, draw in _figures(evaluation, history):
            images[name] = Path(folder) / "figures" / f"{name}.png"
            figures.append((images[name], draw(images[name])))

    results = flatten({**evaluation.metrics, **metrics})
    meanings = {name: meaning(name) for name in sorted(results, key=lambda name: not name.endswith("_loss"))}
    data = evaluation.data
    write_page(
        Path(folder) / "report.html",
        "report.html",
        title=f"{metrics.get('model') or config['model']['name']} on {_subject(config)}",
        data=data,
        warnings=list(dict.fromkeys([*warnings, *data.warnings, *evaluation.warnings])),
        notes=list(dict.fromkeys([*evaluation.notes, *notes, *data.notes])),
        results=[(name, results[name], text) for name, text in meanings.items() if text],
        training=[(name, results[name]) for name, text in meanings.items() if not text],
        figures=figures,
        settings=[(name, shown(value)) for name, value in flatten(config).items()],
    )
    return images


def _figures(
    evaluation: Evaluation, history: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, Callable[[Path], str]]]:
    yield "errors", partial(errors_figure, evaluation=evaluation, history=history)
    system, prediction = evaluation.system, evaluation.prediction
    if evaluation.held_out:
        yield "held_out", partial(held_out_figure, evaluation=evaluation)
    if system is not None and prediction is not None:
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
