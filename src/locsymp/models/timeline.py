"""States at any times, reached by steps that a model knows.

Places count training steps from the start. A law steps onto each place; other models go along their grid.
"""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from locsymp.data.matching import real_numbers
from locsymp.errors import InputError, TrustWarning
from locsymp.models.signal import Signal
from locsymp.networks.flow import can_look_at

if TYPE_CHECKING:
    from locsymp.models.model import Model

BLOCK = 2**20  # numbers
MOST_STEPS = 10**9
NODES = 10  # of the polynomial between the states of a grid
ROUGH = 0.01  # of a variable's spread


def states_at(model: "Model", y: Tensor, times: Any, inputs: Any, start_time: Any) -> Tensor:
    times, first = real_numbers("times", times), real_numbers("start_time", start_time)
    if times.ndim > 1 or not times.size or first.ndim or not np.isfinite(times + first).all():
        raise InputError(
            f"times must be one sequence of finite numbers, and start_time one finite number, but they have "
            f"the shapes {times.shape} and {first.shape}, or are not finite."
        )
    if model.tau is None:
        raise InputError("This model has no training step to go by. Roll it out with a step of your own.")
    places = places_of(model, times.ravel(), float(first), model.tau)
    inputs = model.drive.over(inputs, times.ravel(), y.shape[:-1])
    if isinstance(inputs, Signal):
        inputs.require(np.append(times, first).min(), np.append(times, first).max())
    leg = _stepped if model.network.follows_a_field else _interpolated
    result, block = y.expand(len(places), *y.shape).clone(), max(NODES, BLOCK // max(y.numel(), 1))
    for ahead, h in (places, model.tau), (-places, -model.tau):
        state = y
        for done in range(0, math.ceil(ahead.max()), block):
            rows = np.flatnonzero((ahead > done) & (ahead <= done + block))
            wanted = np.append(ahead[rows], min(ahead.max(), done + block)) - done
            states = leg(model, state, wanted, h, inputs, float(first) + done * h)
            result[rows], state = states[:-1], states[-1]
    return result.reshape(*times.shape, *y.shape)


def walk(model: "Model", y: Tensor, count: int, h: float, inputs: Any, start_time: float) -> Tensor:
    """A rollout that retraces the model's steps exactly if `h` is negative."""
    if h > 0 or model.network.is_symmetric or not model.takes_step:
        return model.rollout(y, count, h, inputs=inputs, start_time=start_time)
    states = [y]
    for done in range(1, count + 1):  # here the step -h would undo the step h only approximately
        states.append(model.inverse(states[-1], -h, inputs=inputs, start_time=start_time + done * h))
    return torch.stack(states)


def places_of(model: "Model", times: np.ndarray, start_time: float, tau: float) -> np.ndarray:
    places = (times - start_time) / tau
    if np.abs(places).max() > MOST_STEPS:
        raise InputError(
            f"The times lie up to {np.abs(places).max():.3g} steps from the start time {start_time:.12g}. "
            "Check their unit, and give the time of the start."
        )
    rounding = 4 * np.spacing(max(np.abs(times).max(), abs(start_time))) / tau
    is_whole = np.abs(places - places.round()) <= rounding + 1e-6 * model.network.is_map
    if model.network.is_map and not is_whole.all():
        raise InputError(
            f"This model is a map, which says nothing of the time between its steps of {tau:.12g}, so cannot "
            f"reach {times[~is_whole][0]:.12g}. Ask for whole steps from the start time {start_time:.12g}."
        )
    return np.where(is_whole, places.round(), places)


def _stepped(model: "Model", y: Tensor, places: np.ndarray, h: float, inputs: Any, time: float) -> Tensor:
    """The last of `places` is the furthest. Steps also end where inputs may jump."""
    samples = (inputs.times - time) / h if isinstance(inputs, Signal) else np.zeros(0)
    samples = samples[(samples > 0) & (samples < places[-1])]
    knots = np.unique(np.concatenate([np.arange(places[-1]), places, samples]))
    states = model.follow(y, h * np.diff(knots), inputs=inputs, start_time=time)
    return states[np.searchsorted(knots, places)]


def _interpolated(
    model: "Model", y: Tensor, places: np.ndarray, h: float, inputs: Any, time: float
) -> Tensor:
    count, between = math.ceil(places[-1]), np.flatnonzero(places % 1)
    if len(between):  # further states centre the polynomials, as far as inputs are known
        known = ((inputs.times[[0, -1]] - time) / h).max() if isinstance(inputs, Signal) else math.inf
        count = max(count, int(min(max(count + NODES // 2, NODES) - 1, known + 1e-6)))
    grid = walk(model, y, count, h, inputs, time)
    states, nodes = grid[places.astype(int)], min(NODES, len(grid))
    if len(between):
        states[between] = fine = polynomial(grid, places[between], nodes)
        if can_look_at(fine):
            coarse = polynomial(grid, places[between], max(nodes - 2, 2))
            if ((fine - coarse).abs() > ROUGH * model.scale).any():
                message = (
                    f"The states change too much in a step of {abs(h):.6g} to tell what lies between. "
                    "Rely only on times that are whole steps from the start."
                )
                warnings.warn(message, TrustWarning, stacklevel=4)
    return states


def polynomial(grid: Tensor, places: np.ndarray, nodes: int) -> Tensor:
    """Lagrange's, through the `nodes` states around each place."""
    first = np.clip(places.astype(int) + 1 - nodes // 2, 0, len(grid) - nodes)
    total = grid.new_zeros(())
    for node in range(nodes):
        others = np.delete(np.arange(nodes), node)
        weights = np.prod(((places - first)[:, None] - others) / (node - others), axis=1)
        total = total + grid.new_tensor(weights).reshape(-1, *[1] * (grid.ndim - 1)) * grid[first + node]
    return total
