"""A section or phase portrait of a forecast: its states as points in a plane, in a colour for each start."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyval

from locsymp.data.formats.text.cells import number_or_nan
from locsymp.data.matching import listed, named
from locsymp.data.rows import counted
from locsymp.errors import InputError
from locsymp.models.model import Model
from locsymp.prediction.forecast import Blocks, Forecast, Rollout
from locsymp.reporting.style import COLOURS, drawable, frame, panels

MOST_POINTS = 4_000_000
_CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3), increasing=True))  # through 4 states in a row


class Section:
    """With a `cut` NAME=VALUE, the points are those where that variable rises through that value."""

    def __init__(self, forecast: Forecast, path: Path, axes: Sequence[str] | None, cut: str | None) -> None:
        self.forecast, self.model, self.path = forecast, forecast.model, path
        self.cut = None if cut is None else _cut(cut, forecast)
        others = [column for column in range(self.model.n) if not self.cut or column != self.cut[0]]
        self.axes = [_column("--axes", name, self.model) for name in axes] if axes else others[:2]
        if len(set(self.axes)) < 2:
            raise InputError("A section needs two variables to draw. Name two with --axes, or drop --cut.")
        self._parts = [np.zeros((0, 3))]  # the two coordinates, and the start
        self._share, self._random = 1.0, np.random.default_rng(0)

    def watch(self, blocks: Blocks) -> Blocks:
        """The forecast's blocks, whose points are remembered."""
        recent = np.zeros((0, self.forecast.start.size // self.model.n, self.model.n))
        for times, states in blocks:
            batch = drawable(states.reshape(len(times), -1, self.model.n))
            if self.cut:
                recent = np.concatenate([recent[-3:], batch])
                self._keep(*self._crossings(recent, *self.cut))
            else:
                self._keep(batch.reshape(-1, self.model.n), np.tile(np.arange(batch.shape[1]), len(batch)))
            yield times, states

    def _crossings(self, states: np.ndarray, column: int, level: float) -> tuple[np.ndarray, np.ndarray]:
        """On the cubic through the states around each."""
        heights, period = states[..., column] - level, self.model.angles.get(column)
        sides = np.floor(heights / period) if period else np.where(np.isnan(heights), np.nan, heights >= 0)
        rows, starts = np.nonzero(sides[2:-1] > sides[1:-2])
        cubic = np.tensordot(_CUBIC, states[rows + np.arange(4)[:, None], starts], 1)
        levels, share = level + (period or 0) * sides[rows + 2, starts], np.full(len(rows), 0.5)
        for halving in range(2, 32):
            is_below = polyval(share, cubic[..., column], tensor=False) < levels
            share += np.where(is_below, 1, -1) * 0.5**halving
        return polyval(share[:, None], cubic, tensor=False), starts

    def _keep(self, states: np.ndarray, starts: np.ndarray) -> None:
        """Thinning is at random, since every k-th point of an orbit would show islands that are not there."""
        self._parts.append(self._some(np.column_stack([states[:, self.axes], starts]), self._share))
        while sum(map(len, self._parts)) > MOST_POINTS:
            self._parts, self._share = [self._some(each, 0.5) for each in self._parts], self._share / 2

    def _some(self, points: np.ndarray, share: float) -> np.ndarray:
        return points[(self._random.random(len(points)) < share) & np.isfinite(points).all(axis=1)]

    def points(self) -> tuple[np.ndarray, list[tuple[float, float]]]:
        """The points with their angles wrapped, and limits that an orbit which escapes does not stretch."""
        model, points, limits = self.model, np.concatenate(self._parts), []
        known = self.forecast.start.reshape(-1, model.n)
        if model.coverage:
            known = np.vstack([known, model.scaling.in_user_units(model.coverage.landmarks)])
        for values, column in zip(points.T, self.axes, strict=False):
            if period := model.angles.get(column):
                is_centred = -period / 2 <= known[:, column].min() < 0 and known[:, column].max() < period / 2
                low = -period / 2 if is_centred else 0.0
                values[:] = (values - low) % period + low
                limits.append((low, low + period))
            else:
                low, high = frame(known[:, column], 1, 1) if model.coverage else (-np.inf, np.inf)
                near = values[(values >= low) & (values <= high)]
                limits.append(frame(near if len(near) else known[:, column], 0.03, 0.03))
        return points, limits

    def save(self) -> None:
        (points, limits), names = self.points(), self.model.names
        size = float(np.clip(400 / np.sqrt(len(points) + 1), 0.45, 4))
        with panels(self.path, 1, height=8.0, width=8.4) as (axes,):
            for index, colour in enumerate(COLOURS):
                own = points[points[:, 2] % len(COLOURS) == index]
                axes.plot(*own.T[:2], "o", color=colour, markersize=size, markeredgewidth=0)
            where = f" where {names[self.cut[0]]} rises through {self.cut[1]:g}" if self.cut else ""
            starts = counted(self.forecast.start.size // self.model.n, "start")
            axes.set(xlabel=names[self.axes[0]], ylabel=names[self.axes[1]], xlim=limits[0], ylim=limits[1])
            axes.set_title(f"{counted(len(points), 'point')} from {starts}{where}")
            axes.grid(False)


def _column(option: str, name: str, model: Model) -> int:
    found = named(name, model.names)
    if len(found) != 1:
        raise InputError(f"{option} names {name!r}, but the variables are {listed(model.names)}.")
    return found[0]


def _cut(text: str, forecast: Forecast) -> tuple[int, float]:
    name, _, value = text.rpartition("=")
    if not name or not np.isfinite(level := number_or_nan(value, ".")):
        raise InputError(f"--cut must be NAME=VALUE, such as {forecast.model.names[0]}=0, but is {text!r}.")
    is_stepwise = isinstance(forecast, Rollout) and forecast.every == 1 and forecast.h > 0
    if forecast.model.network.is_map or not is_stepwise:
        raise InputError(
            "--cut finds crossings between the steps of a flow, so takes no map, --times, --every or "
            "--backward. Leave it out to draw the states themselves."
        )
    return _column("--cut", name, forecast.model), level
