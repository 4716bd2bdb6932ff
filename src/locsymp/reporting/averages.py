"""The figures of a sweep: curves averaged over seeds, a panel for each network as in the paper."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from locsymp.reporting.groups import CHOICES, Group, order
from locsymp.reporting.settings import shown
from locsymp.reporting.style import COLOURS, GREY, drawable, panels

_SYMBOLS = {"data.tau": "τ", "data.noise": "δ"}
_DASHES = ("-", "--", ":", "-.")
_LOSSES = {"train_loss": "Training loss", "val_loss": "Validation loss"}
_STAGES = ("reconstruction", "prediction")
_LEGEND_LINE, _PANEL = 0.145, 2.9  # inches


def average_figures(folder: Path, groups: Sequence[Group]) -> Iterator[tuple[Path, str]]:
    """Draw the figures into `folder`; yield each one's path and caption."""
    names = dict.fromkeys(name for group in groups for member in group.members for name in member.curves)
    facets = _facets(groups)
    for stage in ("loss", *_STAGES):
        curves = [name for name in names if (name in _LOSSES if stage == "loss" else name.startswith(stage))]
        if not curves:
            continue
        # With one panel a curve, curves stand side by side. With several, each curve gets its own figure.
        for together in [curves] if len(facets) == 1 else [[curve] for curve in curves]:
            cells = [(curve, title, lines) for curve in together for title, lines in facets.items()]
            path = folder / f"{stage if len(facets) == 1 else together[0].replace('/', '_')}.png"
            _draw(path, cells)
            yield path, _caption(stage, together, groups)


def _facets(groups: Sequence[Group]) -> dict[str, list[Group]]:
    """Groups by the title of their panel."""
    facets = defaultdict(list)
    for group in groups:
        facets[label({key: group.settings[key] for key in CHOICES if key in group.settings})].append(group)
    return facets if len(groups) > len(facets) > 1 else {"": list(groups)}


def label(settings: Mapping[str, Any]) -> str:
    """
    >>> label({"model.name": "vpnn", "model.m": 16, "model.K": None, "data.noise": 1e-3})
    'vpnn, m=16, δ=0.001'
    """
    parts = [
        shown(value) if key in CHOICES else f"{_SYMBOLS.get(key, key.rpartition('.')[2])}={_short(value)}"
        for key, value in settings.items()
        if value is not None
    ]
    return ", ".join(parts)


def _short(value: Any) -> str:
    text = shown(value)
    return text if len(text) <= 28 else f"…{text[-27:]}"


def _draw(path: Path, cells: Sequence[tuple[str, str, list[Group]]]) -> None:
    """Legends go below their panels, where any number of lines hides no curve."""
    columns = 2 if len(cells) == 4 else min(len(cells), 3)
    width = min(10, 5 * columns)
    texts = [[_legend(group, curve, title) for group in lines] for curve, title, lines in cells]
    longest = max(len(text) for each in texts for text in each)
    side_by_side = max(1, int((width / columns - 0.3) / (0.5 + 0.058 * longest)))
    below = _LEGEND_LINE * (1 + math.ceil(max(map(len, texts)) / side_by_side)) if longest else 0
    height = (_PANEL + below) * math.ceil(len(cells) / columns)
    with panels(path, len(cells), columns, _PANEL + below, width) as all_axes:
        for axes, (curve, title, lines), legend in zip(all_axes, cells, texts, strict=True):
            _plot(axes, curve, title, lines)
            _raise(axes, below, height)
            if longest:
                box = axes.get_position()
                anchor = box.x0 + box.width / 2 - 0.25 / width, box.y0 - 0.45 / height
                layout = {"ncols": side_by_side, "columnspacing": 1, "labelspacing": 0.3, "fontsize": 7.5}
                axes.figure.legend(axes.lines, legend, loc="upper center", bbox_to_anchor=anchor, **layout)
        if len({curve for curve, _, _ in cells}) == 1:
            _share_scale(all_axes)


def _raise(axes: Axes, inches: float, figure_height: float) -> None:
    box = axes.get_position()
    axes.set_position(
        (box.x0, box.y0 + inches / figure_height, box.width, box.height - inches / figure_height)
    )
    axes.xaxis.set_label_coords(0.5, -0.27 / (box.height * figure_height - inches))


def _share_scale(all_axes: Sequence[Axes]) -> None:
    low, high = min(axes.dataLim.minposy for axes in all_axes), max(axes.dataLim.y1 for axes in all_axes)
    if 0 < low <= high:
        for axes in all_axes:
            axes.set_ylim(low, 1.001 * high)


def _legend(group: Group, curve: str, title: str) -> str:
    text = label({key: value for key, value in group.settings.items() if not title or key not in CHOICES})
    stable = f"n₀={group.stable()}" if curve.startswith("prediction/") and group.stable() is not None else ""
    return ", ".join(filter(None, [text or title or ("default" if group.settings else ""), stable]))


def _plot(axes: Axes, curve: str, title: str, lines: Sequence[Group]) -> None:
    ends = []
    for group, style in zip(lines, _styles(lines), strict=True):
        times, values = group.mean_curve(curve) or (np.empty(0), np.empty(0))
        values = np.where(values > 0, drawable(values), np.nan)
        axes.plot(times, values, marker="o" if 0 < len(times) < 3 else "", **style)
        ends += list(times[-1:])
    if curve in _LOSSES:
        axes.set(title=title or _LOSSES[curve], xlabel="epoch", ylabel="mean squared error", xscale="log")
    else:
        stage, _, quantity = curve.partition("/")
        error = f"{quantity} error" if quantity == "solution" else f"relative {quantity} error"
        axes.set(title=title or stage.capitalize(), xlabel="t", ylabel=error)
        if ends and max(ends) > 5 * min(ends):
            axes.set_xscale("log")
    axes.set_yscale("log")
    if not ends:
        axes.set_xticks([])
        why = "no stable run" if any(group.stable() == 0 for group in lines) else "no curve"
        axes.text(0.5, 0.5, why, ha="center", color=GREY, transform=axes.transAxes)


def _styles(lines: Sequence[Group]) -> list[dict[str, Any]]:
    """For a grid of two keys, colours for one and dashes for the other."""
    keys = dict.fromkeys(key for line in lines for key in line.settings)
    columns = [[order(line.settings.get(key)) for line in lines] for key in keys]
    ranks = [list(map(sorted(set(column)).index, column)) for column in columns if len(set(column)) > 1]
    if len(ranks) == 2 and max(ranks[0]) < len(COLOURS) and max(ranks[1]) < len(_DASHES):
        places = list(zip(*ranks, strict=True))
    else:
        places = [(i % len(COLOURS), i // len(COLOURS) % len(_DASHES)) for i in range(len(lines))]
    return [{"color": COLOURS[i], "linestyle": _DASHES[j]} for i, j in places]


def _caption(stage: str, curves: Sequence[str], groups: Sequence[Group]) -> str:
    if stage == "loss":
        losses = " and ".join(_LOSSES[curve] for curve in curves)
        return f"{losses.capitalize()}, averaged over the seeds."
    *others, last = (f"the {curve.partition('/')[2]}" for curve in curves)
    errors = f"Errors of {', '.join(others)} and {last}" if others else f"Error of {last}"
    if stage == "reconstruction":
        return f"{errors} over the training interval, averaged over the seeds."
    if any(group.stable() is not None for group in groups):
        return f"{errors} in the long prediction, averaged over the n₀ stable runs only."
    return f"{errors} on held-out data, as a share of the data's spread, averaged over the seeds."
