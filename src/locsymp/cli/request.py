"""From the options of `locsymp predict` to a forecast."""

import argparse
import math
import os

import numpy as np

from locsymp.cli.sources import paths_and_settings, stored_model
from locsymp.data.files import source_files
from locsymp.data.matching import listed
from locsymp.data.options import Options
from locsymp.errors import InputError, positive_number, whole_number
from locsymp.models.signal import Signal
from locsymp.networks.flow import refuse_inputs
from locsymp.prediction import schedule, starts
from locsymp.prediction.forecast import Forecast, Rollout, Timetable
from locsymp.prediction.sheets import Calendar, Sheet

STARTS_ON_A_LINE, MOST_STARTS = 30, 10**7
_READING = ("state", "inputs", "time", "separator", "decimal", "encoding", "header", "sheet", "time_axis")


class Request:
    def __init__(self, args: argparse.Namespace) -> None:
        remedy = "Predict from Python, with locsymp.load(path, network=YourClass).rollout(y0, steps)."
        self.args, self.model, self.calendar = args, stored_model(args.model, remedy), Calendar()

    def forecast(self) -> Forecast:
        args, model, h = self.args, self.model, self._step()
        start = self._start()
        inputs = start.inputs if start.inputs is not None and not args.inputs else self._inputs(start.time, h)
        if args.times:
            return Timetable(model, start.states, start.time, inputs, self._times())
        if args.duration is None:
            steps = whole_number("--steps", args.steps)
        else:
            steps = math.ceil(positive_number("--duration over --h", args.duration / abs(h)) * (1 - 1e-9))
        every = whole_number("--every", args.every)
        return Rollout(model, start.states, start.time, inputs, h, -(-steps // every) * every, every)

    def _step(self) -> float:
        args, model = self.args, self.model
        if args.h is None and model.tau is None and model.takes_step:
            raise InputError("This model has no training step to fall back on. Give --h and --steps.")
        if args.h is not None and args.h < 0:
            raise InputError("--h is the length of a step, so must be positive. Add --backward to go back.")
        h = (model.tau or 1.0) if args.h is None else positive_number("--h", args.h)
        return -h if args.backward else h

    def _start(self) -> starts.Start:
        args, model = self.args, self.model
        if args.source:
            sheet = self._sheet("--from", args.source)
            if not args.assimilate:
                return starts.stored_states(sheet, args.row, args.start_time)
            return starts.assimilated(sheet, args.row, args.start_time, lambda: self._inputs(None, 0.0))
        count = STARTS_ON_A_LINE if args.starts is None else whole_number("--starts", args.starts)
        if count > MOST_STARTS:
            raise InputError(f"--starts must be at most {MOST_STARTS:,}, but is {count:,}.")
        if args.state:
            states = starts.typed_state("--state", " ".join(args.state), model)
        elif args.line:
            first, last = (starts.typed_state("Each end of --line", end, model) for end in args.line)
            states = np.linspace(first, last, count)
        else:
            states = starts.training_states(model, count)
        return starts.Start(states, args.start_time or 0.0)

    def _inputs(self, start_time: float | None, h: float) -> Signal | np.ndarray | None:
        words, names = self.args.inputs, self.model.input_names
        if not names:
            refuse_inputs(words)
            return None
        if not words:
            raise InputError(
                f"This model is driven by {listed(names)}. Give --inputs NAME=VALUE for constant ones, or "
                "--inputs FILE for a record."
            )
        if _is_typed(words):
            return schedule.typed_inputs(words, self.model)
        return schedule.stored_inputs(self._sheet("--inputs", words), start_time, h)

    def _times(self) -> np.ndarray:
        words = self.args.times
        if not _is_typed(words):
            return schedule.stored_times(self._sheet("--times", words))
        times = starts.typed_numbers(" ".join(words))
        if not np.isfinite(times).all():
            raise InputError(f"--times needs a file or finite numbers, but is {' '.join(words)!r}.")
        return times

    def _sheet(self, option: str, words: list[str]) -> Sheet:
        paths, settings = paths_and_settings(words)
        path, *others = source_files(paths)
        if others:
            raise InputError(f"{option} takes one file, but got {len(others) + 1}.")
        if self.args.output and self.args.output.resolve() == path.resolve():
            raise InputError(f"--output would overwrite {path}, which {option} reads. Choose another name.")
        for name in sorted(settings.keys() - _READING):
            raise InputError(f"data.{name} means nothing for {option}, which takes {', '.join(_READING)}.")
        return Sheet(path, Options.of(**settings), self.model, self.calendar)


def _is_typed(words: list[str]) -> bool:
    """Whether the words are values, and not a file with its settings."""
    first = words[0]
    return not os.path.lexists(first) and ("=" in first or np.isfinite(starts.typed_numbers(first)).any())
