"""Figures of predicted orbits beside the true ones, for each geometry that a system can declare."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from locsymp.evaluation import Evaluation
from locsymp.evaluation.result import Rollout
from locsymp.reporting.components import components
from locsymp.reporting.sphere import draw_sphere
from locsymp.reporting.style import BLUE, COLOURS, GREY, INK, RED, drawable, frame, panels
from locsymp.systems import System
from locsymp.systems.advection import grid

MOST_STEPS = 20_000  # of all orbits in a panel; more would only darken it


def sphere_figure(path: Path, evaluation: Evaluation, system: System, prediction: Rollout) -> str:
    truth, predicted = system.as_written(prediction.truth), system.as_written(prediction.predicted)
    times, names = prediction.times, system.as_written(np.array(system.names))
    if truth.shape[1] == 1:
        with panels(path, 2, shares=(1, 2), height=3.2, reuse=True) as (globe, axes):
            draw_sphere(globe, f"t ≤ {times[-1]:.5g}", names, truth, predicted)
            caption = components(axes, evaluation, prediction)
        return f"The whole prediction in colour, from the dot, under the exact orbit in black. {caption}"

    ends = [max(1, round(share * (len(times) - 1))) for share in (0.01, 0.1, 0.5, 1)]
    with panels(path, 4, columns=2, height=3.4, width=7.6) as globes:
        for globe, end in zip(globes, ends, strict=True):
            draw_sphere(globe, f"t ≤ {times[end]:.5g}", names, truth[: end + 1], predicted[: end + 1])
    return "Predictions in colour, from the dots, under the exact orbits in black. The far side is pale."


def samples_figure(path: Path, evaluation: Evaluation, system: System) -> str:
    with panels(path, 1, width=6, height=3.3) as [axes]:
        for pairs, marker, colour, label in (
            (evaluation.data.train, "o", BLUE, "training"),
            (evaluation.data.validation, "D", RED, "validation"),
        ):
            x, y, z = system.as_written(pairs.starts[:3000]).T
            azimuth, polar = np.arctan2(y, x) % (2 * np.pi), np.arctan2(np.hypot(x, y), z)
            axes.plot(azimuth, polar, marker, color=colour, markersize=2.8, markeredgewidth=0, label=label)
        axes.set(xlabel="azimuth φ", ylabel="polar angle θ", xlim=(0, 2 * np.pi), ylim=(0, np.pi))
        axes.set_xticks(np.pi * np.arange(3), ["0", "π", "2π"])
        axes.set_yticks(np.pi / 2 * np.arange(3), ["0", "π/2", "π"])
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, markerscale=1.6)
    return "The sampled states on the sphere."


def plane_figure(path: Path, evaluation: Evaluation, system: System, prediction: Rollout) -> str:
    """The first two variables, over the paper's spans of 20, 100 and 300 in a prediction of 1000."""
    last = min(len(prediction.times) - 1, MOST_STEPS)
    views = [("Prediction", prediction, max(1, round(share * last))) for share in (0.02, 0.1, 0.3)]
    if (past := evaluation.reconstruction) is not None:
        views.insert(0, ("Reconstruction", past, min(len(past.times) - 1, MOST_STEPS)))
    names = system.as_written(np.array(system.names))
    with panels(path, len(views), columns=4, height=2.5 if past else 3.1) as all_axes:
        for axes, (title, rollout, end) in zip(all_axes, views, strict=True):
            truth, predicted = (
                system.as_written(each[: end + 1]) for each in (rollout.truth, rollout.predicted)
            )
            width = 1.0 if end < 1000 else 0.55
            axes.plot(*drawable(predicted[..., :2]).transpose(2, 0, 1), color=RED, linewidth=1.8 * width)
            axes.plot(truth[..., 0], truth[..., 1], color=INK, linewidth=0.55 * width)
            axes.plot(truth[0, :, 0], truth[0, :, 1], "o", color=INK, markersize=4)
            axes.set(title=f"{title}, t ≤ {rollout.times[end]:.4g}", xlabel=names[0], ylabel=names[1])
            axes.set(xlim=frame(truth[..., 0]), ylim=frame(truth[..., 1]))
    return "The model's orbit in colour, from the dot, under the exact one in black."


def components_figure(path: Path, evaluation: Evaluation, system: System, prediction: Rollout) -> str:
    with panels(path, 1, height=2.6) as [axes]:
        return components(axes, evaluation, prediction)


def grid_figure(path: Path, evaluation: Evaluation, system: System, prediction: Rollout) -> str:
    x, time = grid(system.n), f"t = {prediction.times[-1]:.5g}"
    truth, predicted = (
        system.as_written(prediction.truth[:, 0]),
        system.as_written(prediction.predicted[-1, 0]),
    )
    with panels(path, 2) as (wave, error):
        wave.plot(x, truth[0], "--", color=GREY, label="t = 0")
        wave.plot(x, truth[-1], color=INK, label="exact")
        wave.plot(x, drawable(predicted), "o", color=RED, markersize=3.5, label="predicted")
        wave.set(
            title=f"The wave at {time}", xlabel="x", ylabel="u", xlim=(-1, 1), ylim=frame(truth[[0, -1]])
        )
        wave.legend(loc="upper left")
        error.plot(x, drawable(predicted - truth[-1]), ".-", color=RED)
        error.set(title="Predicted minus exact", xlabel="x", xlim=(-1, 1))
    return f"The predicted and the exact solution on the grid at {time}, and their difference."


def torus_figure(path: Path, evaluation: Evaluation, system: System, prediction: Rollout) -> str:
    x, y, z = system.as_written(np.array(system.names))
    with panels(path, 2, height=4.7) as all_axes:
        for axes, title, states in zip(
            all_axes, ("Exact", "Predicted"), (prediction.truth, prediction.predicted), strict=True
        ):
            _section(axes, system.as_written(states))
            axes.set(title=title, xlabel=x, ylabel=y)
    return (
        f"Poincaré sections: where the orbits cross {z} = 0 modulo 2π, in either direction, up to "
        f"t = {prediction.times[-1]:.5g}. Each orbit has a colour. Regular orbits draw curves, and chaotic "
        "ones fill a region, where only the region can agree."
    )


def crossings(orbit: np.ndarray) -> np.ndarray:
    """The first two angles (k, 2) where the third passes a multiple of 2π, by linear interpolation."""
    orbit = orbit[np.isfinite(orbit).all(axis=1)]
    turns = np.floor(orbit[:, 2] / (2 * np.pi))
    steps = np.flatnonzero(np.diff(turns))
    before, after = orbit[steps], orbit[steps + 1]
    level = 2 * np.pi * np.maximum(turns[steps], turns[steps + 1])
    share = (level - before[:, 2]) / (after[:, 2] - before[:, 2])
    return (before + share[:, None] * (after - before))[:, :2] % (2 * np.pi)


def _section(axes: Axes, states: np.ndarray) -> None:
    for i, orbit in enumerate(states.swapaxes(0, 1)):
        colour = COLOURS[i % len(COLOURS)]
        axes.plot(*crossings(orbit).T, "o", color=colour, markersize=1.6, markeredgewidth=0)
    axes.set(xlim=(0, 2 * np.pi), ylim=(0, 2 * np.pi), aspect="equal")
    axes.grid(visible=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(np.pi * np.arange(3), ["0", "π", "2π"])
