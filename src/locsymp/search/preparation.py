"""From a data set to a task: first estimates of the velocities and the cells that were not measured."""

from dataclasses import replace

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.data.velocities import completed
from locsymp.estimation.noise import Noise
from locsymp.estimation.record import Record
from locsymp.estimation.splines import splines
from locsymp.search.task import Task


def prepared(task: Task) -> Task:
    """The velocities of exact positions are the slopes of polynomials, and those of noisy ones of splines."""
    if task.data.train.seen is not None:  # the differences of filled cells would hide the noise
        record = Record.of(task.train)
        task = replace(task, known_noise=Noise.with_variances(splines(record[record.stretches(2000)]).noise))
    if not task.data.positions_only:
        return task
    data, noise = completed(task.data), task.noise
    if not noise.size:
        return replace(task, data=data, known_noise=Noise.with_variances(np.zeros(data.n)))

    def smoothed(pairs: Pairs) -> Pairs:
        scaled = task.scaling.pairs(
            replace(pairs, starts=pairs.starts[:, : task.n], ends=pairs.ends[:, : task.n])
        )
        record = Record.of(scaled, None, -task.scaling.offset / task.scaling.scale)
        rates = splines(record).rates * task.scaling.scale / task.scaling.time_scale
        starts, ends = np.hstack([pairs.starts[:, : task.n], rates[record.steps != 0]]), pairs.ends.copy()
        ends[:, task.n :] = rates[~record.begins]
        return replace(pairs, starts=starts, ends=ends)

    data = replace(data, train=smoothed(data.train), validation=smoothed(data.validation))
    whole = replace(task, data=data)
    positions = (
        noise.size
        * noise.shape
        * task.scaling.scale
        / replace(whole, known_noise=Noise.with_variances(np.zeros(data.n))).scaling.scale[: task.n]
    )
    return replace(whole, known_noise=Noise.with_variances(np.tile(positions, 2) ** 2))
