"""The look of every figure, and its one cheap way to a PNG file.

No pyplot, no layout engine and no mathtext: they take most of Matplotlib's time, and without
mathtext a user's column named $x$ stays text.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator
from PIL import Image

from locsymp.atomic import replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers, then four from Paul Tol.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, "#332288", "#999933", "#882255", "#44aa99")
INK, GREY = "#1c1f23", "#9aa1a9"

DPI = 160
WIDTH = 10.0  # inches
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.72, 0.18, 0.48, 0.32  # inches around a panel

_SETTINGS: dict[str, Any] = {
    "axes.edgecolor": INK,
    "axes.formatter.limits": (-3, 5),
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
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


@contextmanager
def panels(
    path: Path,
    count: int,
    columns: int = 3,
    height: float = 2.9,
    width: float = WIDTH,
    shares: Sequence[float] = (),
) -> Iterator[list[Axes]]:
    """Yield `count` axes in rows of `columns`, each row `height` inches high; then write the PNG.

    `shares` are the columns' relative widths. A log axis gets
    limits and labels at whole powers of ten by itself.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "Data has no positive values")
        figure = Figure((width, rows * height), DPI)
        edges = np.append(0, np.cumsum(shares or [1] * columns)) * width / (sum(shares) or columns)
        all_axes = []
        for row, column in (divmod(i, columns) for i in range(count)):
            inner = edges[column + 1] - edges[column] - _LEFT - _RIGHT, height - _BELOW - _ABOVE
            left = (edges[column] + _LEFT) / width
            bottom = (rows - 1 - row + _BELOW / height) / rows
            axes = figure.add_axes((left, bottom, inner[0] / width, inner[1] / height / rows))
            axes.xaxis.set_label_coords(0.5, -0.27 / inner[1])
            axes.yaxis.set_label_coords(-0.5 / inner[0], 0.5)
            axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
            all_axes.append(axes)
        yield all_axes

        for axes in all_axes:
            for axis in (axes.xaxis, axes.yaxis):
                if axis.get_scale() == "log":
                    _label_decades(axis)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())  # type: ignore[arg-type]
    with replacing(path) as draft:
        image.convert("RGB").save(draft, "PNG", compress_level=1, dpi=(DPI, DPI))


def frame(values: np.ndarray, below: float = 0.08, above: float = 0.08) -> tuple[float, float]:
    """Limits around the true `values`, so that a prediction that runs away does not shrink them to a dot."""
    low, high = float(values.min()), float(values.max())
    span = max(high - low, 1e-9 * abs(high)) or 1.0
    return low - below * span, high + above * span


def drawable(values: np.ndarray) -> np.ndarray:
    """`values` with gaps where a blow-up has taken them beyond what can be drawn."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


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
    powers: Sequence[int] = [power for power in range(first, last + 1) if power % stride == 0]
    axis.set_major_locator(FixedLocator([10.0**power for power in powers]))
    axis.set_major_formatter(FixedFormatter([f"10{superscript(power)}" for power in powers]))
    axis.set_minor_locator(NullLocator())
