"""Orbits on a sphere, projected here: Matplotlib's 3D axes are slow and hide nothing behind the globe."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.transforms import Bbox, TransformedBbox

from locsymp.reporting.style import COLOURS, GREY, INK, RED, drawable

_TURN, _TILT = np.radians(-50), np.radians(38)
# Rows: rightwards, upwards, towards the viewer.
_VIEW = np.array(
    [
        [-np.sin(_TURN), np.cos(_TURN), 0],
        [-np.sin(_TILT) * np.cos(_TURN), -np.sin(_TILT) * np.sin(_TURN), np.cos(_TILT)],
        [np.cos(_TILT) * np.cos(_TURN), np.cos(_TILT) * np.sin(_TURN), np.sin(_TILT)],
    ]
)
_FRAME = Bbox([[-1.2, -1.05], [1.2, 1.22]])  # in radii
_CELL = 1 / 60  # in radii: about the width of a line


def draw_sphere(axes: Axes, title: str, names: np.ndarray, truth: np.ndarray, predicted: np.ndarray) -> None:
    """Orbits (T, k, 3) on the sphere through the furthest start."""
    radius = np.linalg.norm(truth[0], axis=1).max() or 1.0
    # The globe spills over the margins, which hold no labels here.
    axes.set(xlim=(-0.8, 1.1), ylim=(-0.7, 1.22), aspect="equal")
    axes.set_title(title, x=0.8 / 1.9)
    axes.set_axis_off()
    axes.add_patch(Circle((0, 0), 1, facecolor="#f6f7f9", edgecolor=GREY, linewidth=0.7, zorder=0))

    turn = np.linspace(0, 2 * np.pi, 121)
    circle = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    near, _ = _sides(np.stack([np.roll(circle, shift, axis=1) for shift in range(3)], axis=1))
    axes.plot(*near, color="#d3d7dc", linewidth=0.5)
    for name, pole in zip(names, _VIEW.T, strict=True):
        tip = pole[:2] * np.sign(pole[2])
        label = name if pole[2] > 0 else f"−{name}"
        axes.plot(*np.outer(tip, [1, 1.3]), color=GREY, linewidth=0.7, zorder=4)
        x, y = tip * (1.3 + 0.11 / np.linalg.norm(tip))
        axes.text(x, y, label, color="#555d66", ha="center", va="center", zorder=5)

    count = truth.shape[1]
    for i in range(count):
        colour = RED if count == 1 else COLOURS[i % len(COLOURS)]
        near, far = _sides(drawable(predicted[:, [i]] / radius))
        axes.plot(*far, color=colour, linewidth=1, alpha=0.2, zorder=1)
        axes.plot(*near, color=colour, linewidth=2.2 if count == 1 else 1.6)
    axes.plot(*_sides(truth / radius)[0], color=INK, linewidth=0.4)
    axes.plot(*(truth[0] @ _VIEW[:2].T / radius).T, "o", color=INK, markersize=3.5)
    for artist in (*axes.lines, *axes.patches):
        artist.set_clip_box(TransformedBbox(_FRAME, axes.transData))


def _sides(orbits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lines (2, points) of the near and the far side, broken by NaN."""
    segments = np.concatenate([_new_segments(orbit @ _VIEW.T) for orbit in orbits.swapaxes(0, 1)])
    is_near = segments[:, :2, 2].sum(axis=1) >= 0
    return segments[is_near, :, :2].reshape(-1, 2).T, segments[~is_near, :, :2].reshape(-1, 2).T


def _new_segments(points: np.ndarray) -> np.ndarray:
    """Segments (count, 3, 3), each of two points and a NaN, without those that retrace an earlier one.

    A periodic orbit goes round hundreds of times, and drawing every turn would take longer than training.
    """
    cells = np.nan_to_num(np.clip(points, -4, 4) / _CELL, nan=300).round() @ [1e6, 1e3, 1]
    enters = np.append(True, np.diff(cells) != 0)
    points, cells = points[enters], cells[enters]
    firsts = np.unique(cells[:-1], return_index=True)[1]
    return np.stack([points[firsts], points[firsts + 1], np.full((len(firsts), 3), np.nan)], axis=1)
