"""The two loops of a composition. They are functions that torch can override, so ONNX gets them as loops."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.overrides import handle_torch_function, has_torch_function

from locsymp.formulas.plan import EXACT, MOST_ITERATIONS, SETTLED
from locsymp.networks.flow import can_look_at

Step = Callable[[Tensor, Tensor], Tensor]
Turns = Sequence[tuple[int, float, float]]


def in_turn(pieces: Sequence[Step], turns: Turns, y: Tensor, h: Tensor) -> Tensor:
    """Apply the pieces as `Plan.turns` says."""
    if has_torch_function((y,)):
        return handle_torch_function(in_turn, (y,), pieces, turns, y, h)
    for index, share, constant in turns:
        y = pieces[index](y, h * share + constant)
    return y


def settle(function: Callable[[Tensor], Tensor], guess: Tensor) -> Tensor:
    """The fixed point of `function`, as near as iterating comes."""
    if has_torch_function((guess,)):
        return handle_torch_function(settle, (guess,), function, guess)
    changes = [np.inf, np.inf]
    for _ in range(MOST_ITERATIONS):
        guess, before = function(guess), guess
        if can_look_at(guess):
            changes.append((guess - before).detach().abs().nan_to_num(0, 0).max().item())
            if changes[-1] <= EXACT or changes[-3] <= changes[-1] < tolerance(guess):
                break
    return guess


def tolerance(like: Tensor) -> float:
    return max(SETTLED, 100 * torch.finfo(like.dtype).eps)
