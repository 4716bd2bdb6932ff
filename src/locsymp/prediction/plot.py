"""A figure of a forecast, from what is seen of it on its way to the disk."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from locsymp.prediction.forecast import Forecast
from locsymp.reporting.style import drawable, panels

_MOST_TIMES, _MOST_STARTS, _MOST_VARIABLES = 4000, 10, 12


class Sketch:
    def __init__(self, forecast: Forecast) -> None:
        self.forecast = forecast
        self._stride = 1 + forecast.shape[0] // _MOST_TIMES
        self._parts: list[tuple[np.ndarray, np.ndarray]] = []

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The forecast's blocks, of which a little is remembered."""
        seen = 0
        for times, states in self.forecast.blocks():
            rows = np.arange(-seen % self._stride, len(times), self._stride)
            batch = states.reshape(len(times), -1, states.shape[-1])
            self._parts.append((times[rows], batch[rows, :_MOST_STARTS, :_MOST_VARIABLES]))
            seen += len(times)
            yield times, states

    def save(self, path: Path) -> None:
        times, states = map(np.concatenate, zip(*self._parts, strict=True))
        model, count = self.forecast.model, states.shape[-1]
        # Lines between thinned states would draw oscillations that are not there.
        style = "-" if self._stride == 1 else "."
        with panels(path, count, columns=1 if count <= 4 else 2, height=2.0) as axes:
            for column, each in enumerate(axes):
                each.plot(times, drawable(states[..., column]), style, markersize=1.5)
                each.set_title(model.names[column])
                each.set_xlabel(model.time_name)
