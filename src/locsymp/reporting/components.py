"""Figures of the variables over time."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from locsymp.data.wrapping import wrapped
from locsymp.evaluation import Evaluation
from locsymp.evaluation.held_out import BASELINES
from locsymp.evaluation.measures import follow
from locsymp.evaluation.result import HeldOut, Rollout
from locsymp.models.uncertainty import BAND_STEPS, band
from locsymp.reporting.errors import HELD_OUT_COLOURS
from locsymp.reporting.style import COLOURS, GREY, INK, RED, drawable, frame, panels, shade

if TYPE_CHECKING:
    from locsymp.models.model import Model

MOST_VARIABLES, MOST_TRAJECTORIES, MOST_POINTS = 6, 3, 3000
SHOWN_SWINGS = 8


def components(axes: Axes, evaluation: Evaluation, prediction: Rollout) -> str:
    """The start of the first prediction, after the training interval if it continues that."""
    first = prediction.truth[:MOST_POINTS, 0, 0]
    swings = np.flatnonzero(np.diff(first > first.mean()))
    end = swings[SHOWN_SWINGS] + 2 if len(swings) > SHOWN_SWINGS else len(first)
    times, truth, predicted = prediction.times[:end], prediction.truth[:end, 0], prediction.predicted[:end, 0]
    true_times, past = times, evaluation.reconstruction
    continues = past is not None and evaluation.system is not None and evaluation.system.test_states is None
    if past is not None and continues:
        times = times + past.times[-1]
        true_times = np.append(past.times[-end:-1], times)
        truth = np.vstack([past.truth[-end:-1, 0], truth])
        axes.axvspan(true_times[0], times[0], color=GREY, alpha=0.18, linewidth=0)

    names = evaluation.data.names[:MOST_VARIABLES]
    axes.set(title="Variables", xlabel="t", xlim=(true_times[0], times[-1]))
    axes.set_ylim(frame(truth[:, : len(names)], above=0.25))
    lines = [
        axes.plot(times, drawable(predicted[:, i]), color=COLOURS[i], linewidth=2)[0]
        for i in range(len(names))
    ]
    exact = axes.plot(true_times, truth[:, : len(names)], color=INK, linewidth=0.6)[0]
    axes.legend([*lines, exact], [*names, "exact"], loc="upper center", ncols=7)
    return "The predicted variables in colour, under the exact ones" + (
        "; the shaded stretch is training data." if continues else "."
    )


def held_out_figure(path: Path, evaluation: Evaluation, model: "Model | None" = None) -> str:
    data = evaluation.data
    names = data.names[:MOST_VARIABLES]
    rollouts = [each for each in evaluation.held_out[:MOST_TRAJECTORIES] if len(each.times) > 2]
    if not rollouts:
        return _one_step_figure(path, evaluation.held_out, names, data.angles)
    columns = len(rollouts) if len(rollouts) > 1 else 1 if len(names) < 4 else 2
    is_uncertain = model is not None and model.uncertainty is not None
    bands = [_band(model, each, BAND_STEPS // len(rollouts)) for each in rollouts if model and is_uncertain]
    with panels(path, len(names) * len(rollouts), columns, height=1.9) as all_axes:
        for i, axes in enumerate(all_axes):
            column, index = divmod(i, len(rollouts))
            _held_out(axes, rollouts[index], column)
            if bands:
                shade(axes, rollouts[index].times, bands[index][..., column], RED)
            if index == 0:
                axes.set_title(names[column])  # an axis is too short for a name with its unit
            if i >= len(all_axes) - columns:
                axes.set_xlabel(f"elapsed {data.time_name}")
        # Below the first row, where only the last one has a label.
        gap = (0.5, 1 - 1 / math.ceil(len(all_axes) / columns))
        entries = all_axes[0].get_legend_handles_labels()
        all_axes[0].figure.legend(*entries, loc="lower center", bbox_to_anchor=gap, ncols=5, borderaxespad=0)
    some = f" The first {len(names)} of {data.n} variables are shown." if len(names) < data.n else ""
    some += (
        " The band holds 90 % of the predictions with weights drawn from their uncertainty." * is_uncertain
    )
    if len(evaluation.held_out) == 1:
        return f"The held-out data, predicted from their start alone.{some}"
    count = len(evaluation.held_out)
    which = f"The {count}" if len(rollouts) == count else f"The longest {len(rollouts)} of {count}"
    return f"{which} held-out trajectories, each predicted from its start alone.{some}"


def _band(model: "Model", rollout: HeldOut, most: int) -> np.ndarray:
    start, steps = rollout.predicted["model"][0], np.diff(rollout.times[:most])
    inputs = None if rollout.inputs is None else rollout.inputs[:most]
    return band(model, lambda each: follow(each, start, steps, inputs=inputs, start_time=rollout.start_time))


def _held_out(axes: Axes, rollout: HeldOut, column: int) -> None:
    shown = _extremes(rollout.states[:, column])
    axes.plot(rollout.times[shown], rollout.states[shown, column], color=INK, linewidth=2.4, label="data")
    for name, label in {**BASELINES, "model": "model"}.items():
        values = drawable(rollout.predicted[name][:, column])
        shown = _extremes(values)
        style = {"linewidth": 1.3} if name == "model" else {"linewidth": 0.9, "linestyle": "--"}
        axes.plot(rollout.times[shown], values[shown], color=HELD_OUT_COLOURS[name], label=label, **style)
    axes.set_ylim(frame(rollout.states[:, column], 0.2, 0.2))


def _one_step_figure(
    path: Path, rollouts: Sequence[HeldOut], names: Sequence[str], angles: dict[int, float]
) -> str:
    """Scattered pairs form no curves over time."""
    observed = np.array([each.states[1] - each.states[0] for each in rollouts])
    with panels(path, len(names)) as all_axes:
        for column, axes in enumerate(all_axes):
            axes.axline((0, 0), slope=1, color=INK, linewidth=0.6)
            for name, label in (("regression", BASELINES["regression"]), ("model", "model")):
                misses = wrapped(
                    np.array([each.predicted[name][1] - each.states[1] for each in rollouts]), angles
                )
                changes = drawable((observed + misses)[:, column])
                axes.plot(observed[:, column], changes, ".", color=HELD_OUT_COLOURS[name], label=label)
            limits = frame(observed[:, column])
            axes.set(
                title=names[column],
                xlabel="observed change",
                ylabel="predicted change",
                xlim=limits,
                ylim=limits,
            )
        all_axes[0].legend(loc="upper left")
    return "The change of each variable over one held-out step. Exact predictions lie on the line."


def _extremes(values: np.ndarray) -> np.ndarray:
    """The places of the lowest and highest value in each stretch: they draw the same line as all do."""
    stride = 2 * len(values) // MOST_POINTS + 1
    stretches = np.pad(values, (0, -len(values) % stride), mode="edge").reshape(-1, stride)
    firsts = stride * np.arange(len(stretches))
    return np.unique([firsts + stretches.argmin(axis=1), firsts + stretches.argmax(axis=1)])
