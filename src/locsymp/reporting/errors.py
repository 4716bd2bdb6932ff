"""Figures of the loss over training and of the errors over time."""

from collections.abc import Mapping
from itertools import chain, cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from locsymp.evaluation import Evaluation
from locsymp.evaluation.held_out import BASELINES, TOLERANCE
from locsymp.evaluation.measures import envelope
from locsymp.reporting.style import BLUE, GREEN, GREY, INK, RED, WIDTH, panels

HELD_OUT_COLOURS = {"model": RED, "hold": GREY, "regression": GREEN}


def errors_figure(
    path: Path, evaluation: Evaluation, history: Mapping[str, np.ndarray], is_solved: bool = False
) -> str:
    """Draw the figure and return its caption, as every figure function does.

    A model that `is_solved` for has no epochs: its history counts the candidates of the search.
    """
    stages = [stage for stage in ("reconstruction", "prediction") if f"{stage}/solution" in evaluation.curves]
    if evaluation.held_out and len(evaluation.held_out[0].times) == 2:
        stages = []  # single steps have no errors over time
    count = 1 + len(stages)
    with panels(path, count, width=WIDTH if stages else WIDTH / 2, reuse=True) as (first, *others):
        (_candidates if is_solved else _losses)(first, history)
        for axes, stage in zip(others, stages, strict=True):
            if evaluation.held_out:
                _held_out_errors(axes, evaluation)
            else:
                _errors(axes, evaluation, stage)

    caption = "Mean squared error of one step on the training and the validation pairs"
    caption += " for the best model after each candidate" * is_solved
    if not stages:
        return f"{caption}."
    if evaluation.held_out:
        return (
            f"{caption}, and the error of a rollout along the longest held-out trajectory. "
            f"The dotted line is {TOLERANCE * 100:g} % of the data's spread."
        )
    orbits = evaluation.metrics.get("orbits") or 1
    return (
        f"{caption}, and the errors of rollouts: the distance from the true solution and the relative "
        "error of each invariant. Long curves show the largest value of each short stretch"
        + (f", and the prediction is the mean over {orbits} orbits." if orbits > 1 else ".")
    )


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values) & (np.asarray(values) > 0), values, np.nan)


def _losses(axes: Axes, history: Mapping[str, np.ndarray]) -> None:
    axes.set(xscale="log", yscale="log", title="Loss", xlabel="epoch", ylabel="mean squared error")
    epochs = history["epoch"]
    marker = "o" if len(epochs) < 5 else ""
    axes.plot(epochs, _positive(history["train_loss"]), color=BLUE, marker=marker, label="training")
    axes.plot(epochs, _positive(history["val_loss"]), "--", color=RED, marker=marker, label="validation")
    axes.legend(loc="lower left")


def _candidates(axes: Axes, history: Mapping[str, np.ndarray]) -> None:
    axes.set(
        xscale="linear", yscale="log", title="Loss", xlabel="candidates tried", ylabel="mean squared error"
    )
    counts, lines = history["epoch"], []
    for name, colour, size in (("train_loss", BLUE, 8), ("val_loss", RED, 4)):
        losses = _positive(history[name])
        lines += axes.plot(counts, losses, "o-", color=colour, markersize=size, drawstyle="steps-post")
    last = int(counts.max(initial=1))
    axes.set_xticks(range(1, last + 1, 1 + last // 8))
    axes.set_xlim(0.5 - last / 30, last + 0.5 + last / 30)
    if 0 < axes.dataLim.minposy < np.inf:  # room for the markers, and below them for the legend
        low, high = axes.dataLim.minposy, axes.dataLim.y1
        axes.set_ylim(low / 5 * (low / high) ** 0.15, 2 * high * (high / low) ** 0.04)
    axes.legend(lines, ["training", "validation"], loc="lower left", ncols=2)


def _errors(axes: Axes, evaluation: Evaluation, stage: str) -> None:
    axes.set(yscale="log", title=stage.capitalize(), xlabel="t", ylabel="error")
    curves = {
        name.partition("/")[2]: curve for name, curve in evaluation.curves.items() if name.startswith(stage)
    }
    styles = chain(["-", "-"], cycle(["--", ":", "-."]))  # invariants often coincide
    lines = [axes.plot(times, _positive(errors), next(styles))[0] for times, errors in curves.values()]
    axes.set_xlim(0, curves["solution"][0][-1])
    ceiling = np.inf
    if stage == "prediction" and (when := evaluation.metrics["unstable_time"]) is not None:
        axes.axvline(when, color=INK, linestyle=":")
        axes.set_title(f"Prediction, unstable at t = {when:.4g}")
        before = np.concatenate([_positive(errors)[times <= when] for times, errors in curves.values()])
        ceiling = 1e3 * np.nanmax(before, initial=1.0)
    _legend_below(axes, lines, list(curves), ceiling)


def _held_out_errors(axes: Axes, evaluation: Evaluation) -> None:
    rollout, time_name = evaluation.held_out[0], evaluation.data.time_name
    axes.set(
        yscale="log", title="Held-out prediction", xlabel=f"elapsed {time_name}", ylabel="error / spread"
    )
    labels, lines = {"model": "model", **BASELINES}, []
    for name in labels:
        times, errors = envelope(rollout.times, rollout.errors[name])
        lines += axes.plot(times, _positive(errors), color=HELD_OUT_COLOURS[name])
    axes.plot([0, rollout.times[-1]], [TOLERANCE] * 2, ":", color=INK)
    _legend_below(axes, lines, list(labels.values()), ceiling=1e3)


def _legend_below(axes: Axes, lines: list[Line2D], labels: list[str], ceiling: float) -> None:
    """Limit the log axis so that a blow-up leaves the frame and the legend covers no curve."""
    high = min(axes.dataLim.y1, ceiling, 1e50)
    if (low := min(axes.dataLim.minposy, high / 10)) > 0:
        axes.set_ylim(low * (low / high) ** 0.15, high)
    axes.legend(lines, labels, loc="lower right", ncols=3)
