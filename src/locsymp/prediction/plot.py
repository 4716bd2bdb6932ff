"""A figure of a forecast, from what is seen of it on its way to the disk."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from locsymp.models.model import Model
from locsymp.models.uncertainty import BAND_STEPS, band
from locsymp.prediction.forecast import Blocks, Forecast, Rollout
from locsymp.reporting.style import COLOURS, drawable, frame, panels, shade

_MOST_TIMES, _MOST_STARTS, _MOST_VARIABLES = 4000, 10, 12


class Sketch:
    def __init__(self, forecast: Forecast, path: Path) -> None:
        self.forecast, self.path = forecast, path
        self._stride = 1 + forecast.shape[0] // _MOST_TIMES
        self._parts: list[tuple[np.ndarray, np.ndarray]] = []

    def watch(self, blocks: Blocks) -> Blocks:
        """The forecast's blocks, of which a little is remembered."""
        seen = 0
        for times, states in blocks:
            rows = np.arange(-seen % self._stride, len(times), self._stride)
            batch = states.reshape(len(times), -1, states.shape[-1])
            self._parts.append((times[rows], batch[rows, :_MOST_STARTS, :_MOST_VARIABLES]))
            seen += len(times)
            yield times, states

    def save(self) -> None:
        times, states = map(np.concatenate, zip(*self._parts, strict=True))
        order = np.argsort(times)
        times, states = times[order], states[order]
        model, count = self.forecast.model, states.shape[-1]
        # Lines between thinned or scattered states would draw oscillations that are not there.
        style = "-" if self._stride == 1 and isinstance(self.forecast, Rollout) else "."
        size = 1.5 if len(times) > 300 else 5
        bands = self._bands(states.shape[1])
        with panels(self.path, count, columns=1 if count <= 4 else 2, height=2.0) as axes:
            for column, each in enumerate(axes):
                each.plot(times, drawable(states[..., column]), style, markersize=size)
                if bands:
                    _shade(each, bands[0], bands[1][..., column], states[..., column])
                each.margins(x=0 if style == "-" else 0.01)
                each.set_title(model.names[column])
                each.set_xlabel(model.time_name)
            if bands:
                axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1))

    def _bands(self, starts: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Their times, and limits (2, T, starts, n). They end where the work would get long."""
        forecast, model = self.forecast, self.forecast.model
        if model.uncertainty is None or not (short := forecast.beginning(starts, BAND_STEPS // starts)):
            return None
        times = short.times(0, short.length)

        def predicted(drawn: Model) -> np.ndarray:
            states = np.concatenate([states for _, states in replace(short, model=drawn).blocks()])
            return states.reshape(len(times), starts, -1)[np.argsort(times)]

        return np.sort(times), band(model, predicted)


def _shade(axes: Axes, times: np.ndarray, bands: np.ndarray, states: np.ndarray) -> None:
    if len(values := states[np.isfinite(drawable(states))]):
        axes.set_ylim(frame(values, 0.2, 0.2))
    for start, colour in enumerate(COLOURS[: bands.shape[2]]):
        shade(axes, times, bands[..., start], colour, "" if start else "90 % band")
