"""The look of every figure, and its one cheap way to a PNG file.

No pyplot, no layout engine and no mathtext: they take most of Matplotlib's time, and without
mathtext a user's column named $x$ stays text.
"""

import math
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator
from matplotlib.transforms import Bbox
from PIL import Image

from locsymp.atomic import replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers, three from Paul Tol, and a brown.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, "#332288", "#999933", "#882255", "#8c510a")
INK, GREY = "#1c1f23", "#9aa1a9"

DPI = 160
WIDTH = 10.0  # inches
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.72, 0.18, 0.48, 0.32  # inches around a panel

_PARTS = ("axes.", "figure.", "font.", "grid.", "legend.", "lines.", "text.", "xtick.", "ytick.")
_STYLE: dict[Any, Any] = {
    # Whatever the user's matplotlibrc says of figures, such as text.usetex.
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if key.startswith(_PARTS)},
    "axes.edgecolor": INK,
    "axes.formatter.limits": (-3, 5),
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.xmargin": 0,
    "font.size": 9,
    "grid.color": "#e6e8eb",
    "grid.linewidth": 0.5,
    "legend.borderaxespad": 0.2,
    "legend.columnspacing": 0.9,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.edgecolor": "none",
    "legend.fontsize": 8,
    "lines.linewidth": 1.1,
    "path.simplify_threshold": 0.3,
    "text.parse_math": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}


_spare: dict[Hashable, Figure] = {}


@contextmanager
def panels(
    path: Path,
    count: int,
    columns: int = 3,
    height: float = 2.9,
    width: float = WIDTH,
    shares: tuple[float, ...] = (),
    reuse: bool = False,
) -> Iterator[list[Axes]]:
    """Yield `count` axes in rows of `columns`, each row `height` inches high; then write the PNG.

    `shares` are the columns' relative widths. A log axis gets limits and labels at powers of ten by itself.

    Building axes and ticks takes as long as drawing them. With `reuse`, the next figure of the same name
    and layout gets these axes, emptied, and must set every title, label and scale again.
    """
    columns = min(columns, count)
    layout = (count, columns, height, width, shares or (1,) * columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "Data has no positive values")
        figure = _spare.pop((path.name, layout), None) or _blank(*layout)
        yield figure.axes
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                if axis.get_scale() == "log":
                    _label_decades(axis)
        _save(figure, path)
        if reuse:
            _spare[path.name, layout] = _emptied(figure)


def _blank(count: int, columns: int, height: float, width: float, shares: tuple[float, ...]) -> Figure:
    rows = math.ceil(count / columns)
    figure = FigureCanvasAgg(Figure((width, rows * height), DPI)).figure
    edges = np.append(0, np.cumsum(shares)) * width / sum(shares)
    for row, column in (divmod(i, columns) for i in range(count)):
        across, up = edges[column + 1] - edges[column] - _LEFT - _RIGHT, height - _BELOW - _ABOVE
        left, bottom = edges[column] + _LEFT, (rows - 1 - row) * height + _BELOW
        axes = figure.add_axes((left / width, bottom / height / rows, across / width, up / height / rows))
        axes.xaxis.set_label_coords(0.5, -0.27 / up)
        axes.yaxis.set_label_coords(-0.5 / across, 0.5)
        axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return figure


def _emptied(figure: Figure) -> Figure:
    for axes in figure.axes:
        for artist in filter(None, [*axes.lines, *axes.patches, *axes.texts, axes.get_legend()]):
            artist.remove()
        axes.set_prop_cycle(None)
        axes.dataLim = Bbox.null()
        axes.set_autoscale_on(True)
    return figure


def _save(figure: Figure, path: Path) -> None:
    canvas = cast(FigureCanvasAgg, figure.canvas)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    with replacing(path) as draft:
        image.save(draft, "PNG", compress_level=1, dpi=(DPI, DPI))


def frame(values: np.ndarray, below: float = 0.08, above: float = 0.08) -> tuple[float, float]:
    """Limits around the true `values`, so that a prediction that runs away does not shrink them to a dot."""
    low, high = float(values.min()), float(values.max())
    span = max(high - low, 1e-9 * abs(high)) or 1.0
    return low - below * span, high + above * span


def drawable(values: np.ndarray) -> np.ndarray:
    """`values` with gaps where a blow-up has taken them beyond what can be drawn."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def shade(axes: Axes, times: np.ndarray, band: np.ndarray, colour: str, label: str = "90 % band") -> None:
    """Between the limits (2, T) at the first T `times`. The axes keep their range, however wide it gets."""
    limits, stride = axes.get_ylim(), 1 + band.shape[1] // 4000
    firsts = np.arange(0, band.shape[1], stride)
    low, high = np.minimum.reduceat(band[0], firsts), np.maximum.reduceat(band[1], firsts)
    axes.fill_between(
        times[firsts], drawable(low), drawable(high), color=colour, alpha=0.25, linewidth=0, label=label
    )
    axes.set_ylim(limits)


def superscript(number: int) -> str:
    return str(number).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _label_decades(axis: Axis) -> None:
    is_x = axis is axis.axes.xaxis
    automatic = axis.axes.get_autoscalex_on() if is_x else axis.axes.get_autoscaley_on()
    low, high = (axis.get_minpos(), axis.get_data_interval()[1]) if automatic else axis.get_view_interval()
    if not 0 < low <= high < math.inf:
        low = high = 1.0
    first = math.floor(math.log10(min(max(low, 1e-60), 1e59)))
    last = max(math.ceil(math.log10(min(high, 1e60))), first + 1)
    (axis.axes.set_xlim if is_x else axis.axes.set_ylim)(10.0**first, 10.0**last)
    stride = math.ceil((last - first) / 6)
    powers = [power for power in range(first, last + 1) if power % stride == 0]
    axis.set_major_locator(FixedLocator([10.0**power for power in powers]))
    axis.set_major_formatter(FixedFormatter([f"10{superscript(power)}" for power in powers]))
    axis.set_minor_locator(NullLocator())
