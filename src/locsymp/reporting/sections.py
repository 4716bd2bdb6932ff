"""Figures of a map: its section, and its rotation numbers."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from locsymp.data.dataset import Dataset
from locsymp.evaluation.rotation import Profile, profile
from locsymp.evaluation.section import Section
from locsymp.reporting.style import COLOURS, GREY, INK, RED, drawable, frame, panels

Plane = tuple[int, int]


def map_figures(section: Section, data: Dataset, source: str) -> Iterator[tuple[str, Callable[[Path], str]]]:
    """`source` says what the observed orbits are: data, or exact."""
    yield "section", partial(_section_figure, section=section, data=data, source=source)
    profiles = {}
    for plane in section.planes:
        observed = [each[:, plane] for each in section.observed]
        # Equally long, so that both averages have the same error.
        predicted = [each[: len(seen), plane] for each, seen in zip(section.predicted, observed, strict=True)]
        if found := profile(observed, predicted, data.angles.get(plane[0])):
            profiles[plane] = found
    if profiles:
        yield "rotation", partial(_rotation_figure, profiles=profiles, names=data.names, source=source)


def _section_figure(path: Path, section: Section, data: Dataset, source: str) -> str:
    planes = section.planes
    with panels(path, 2 * len(planes), columns=2, height=4.7 if len(planes) == 1 else 3.8) as all_axes:
        for plane, left, right in zip(planes, all_axes[::2], all_axes[1::2], strict=True):
            seen = np.vstack([*section.observed, section.others])
            limits = [_limits(seen[:, column], data.angles.get(column)) for column in plane]

            def placed(states: np.ndarray, plane: Plane = plane, limits: list = limits) -> list[np.ndarray]:
                return [
                    low + (states[:, column] - low) % data.angles[column]
                    if column in data.angles
                    else states[:, column]
                    for column, (low, _) in zip(plane, limits, strict=True)
                ]

            _dots(left, placed(section.others), GREY, len(seen))
            for axes, title, orbits in (
                (left, source, section.observed),
                (right, "model", section.predicted),
            ):
                for orbit, colour in zip(orbits, cycle(COLOURS)):
                    _dots(axes, placed(orbit), colour, sum(map(len, orbits)))
                axes.set(title=title.capitalize(), xlabel=data.names[plane[0]], ylabel=data.names[plane[1]])
                axes.set(xlim=limits[0], ylim=limits[1])
                axes.grid(visible=False)
    turns = max(map(len, section.predicted)) - 1
    return (
        f"The section. Each orbit has a colour, and the model starts where it does and takes up to {turns:,} "
        "steps. Regular orbits draw curves, and chaotic ones fill a region, where only the region can agree."
        + " The other training states are grey." * bool(len(section.others))
        + f" Each row projects the {data.n} variables onto a plane." * (data.n > 2)
    )


def _limits(values: np.ndarray, period: float | None) -> tuple[float, float]:
    """A whole turn of an angle, from 0 unless the orbits swing about 0."""
    if period is None:
        return frame(values, 0.04, 0.04)
    swings = np.cos(2 * np.pi / period * values).min() > -0.98
    return (-period / 2, period / 2) if swings else (0, period)


def _dots(axes: Axes, points: Sequence[np.ndarray], colour: str, crowd: int) -> None:
    size = float(np.clip(200 / np.sqrt(crowd), 0.9, 2.6))
    axes.plot(*map(drawable, points), "o", color=colour, markersize=size, markeredgewidth=0)


def _rotation_figure(path: Path, profiles: dict[Plane, Profile], names: Sequence[str], source: str) -> str:
    with panels(path, len(profiles), height=3.2, width=min(10, 6.0 * len(profiles))) as all_axes:
        for axes, ((x, y), (radii, numbers, direction)) in zip(all_axes, profiles.items(), strict=True):
            axes.plot(radii[0], numbers[0], "o", color=INK, markersize=6, fillstyle="none", label=source)
            axes.plot(radii[1], numbers[1], "o", color=RED, markersize=3, label="model")
            if direction == "along":
                axes.set(title=f"Along {names[x]}", xlabel=f"mean {names[y]}")
            else:
                axes.set(title=f"{direction.capitalize()} in {names[x]}, {names[y]}")
                axes.set(xlabel=f"radius, on the scale of {names[x]}")
            # A span of at least 0.01 keeps rounding errors of a linear map from looking like a twist.
            span = np.append(numbers[0], numbers[0].mean() + np.array([-0.005, 0.005]))
            axes.set(ylabel="rotation number", xlim=frame(radii[0]), ylim=frame(span))
            axes.legend(loc="best")
    lost = sum(int(np.isnan(each.numbers[1]).sum()) for each in profiles.values())
    return (
        "The rotation number, in turns a step and up to whole turns, of the orbits that draw nested curves. "
        "A flat stretch is a chain of islands."
        + f" A circle without a dot ({lost} here) is an orbit that the model does not keep on such a curve."
        * bool(lost)
    )
