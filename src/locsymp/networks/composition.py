"""Models whose pieces are formulas: laws, generating functions and maps."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import handle_torch_function, has_torch_function

from locsymp.errors import one_of
from locsymp.kernels.formulas.formula import STEP
from locsymp.kernels.formulas.plan import KEEPS, MOST_ITERATIONS, SETTLED, Piece, Plan
from locsymp.networks.flow import is_traced
from locsymp.networks.layers import Outputs
from locsymp.networks.levels import Levels
from locsymp.networks.network import Network

if TYPE_CHECKING:
    from locsymp.kernels.formulas.runner import Runner

ORDERS_OF_A_DRIVE = 4  # an input's value and three derivatives


def settle(function: Callable[[Tensor], Tensor], guess: Tensor) -> Tensor:
    """The fixed point of `function`, as near as iterating comes. The export to ONNX makes this a loop."""
    if has_torch_function((guess,)):
        return handle_torch_function(settle, (guess,), function, guess)
    changes = [np.inf, np.inf]
    for _ in range(MOST_ITERATIONS):
        guess, before = function(guess), guess
        if can_look_at(guess):
            changes.append((guess - before).detach().abs().nan_to_num(0, 0).max().item())
            if changes[-2] <= 1e-16 or changes[-3] <= changes[-1] < _tolerance(guess):
                break
    return guess


def can_look_at(values: Tensor) -> bool:
    """Whether Python may branch on them, as it may not while they are being recorded or mapped over."""
    is_wrapped = torch.compiler.is_compiling() or torch._C._functorch.is_functorch_wrapped_tensor(values)
    return not (is_wrapped or has_torch_function((values,)) or values.is_meta) and values.numel() > 0


def _tolerance(like: Tensor) -> float:
    return max(SETTLED, 100 * torch.finfo(like.dtype).eps)


class _Piece(nn.Module):
    def __init__(self, piece: Piece, columns: int) -> None:
        super().__init__()
        self.piece, self.columns = piece, columns
        self.moves, self.outputs = Levels(piece.moves, columns), Outputs(piece.moved, columns)

    def forward(self, y: Tensor, h: Tensor, theta: Tensor) -> Tensor:
        if not self.piece.is_implicit:
            return y + self.outputs(self.moves(y, h, theta))

        def move(before: Tensor) -> Tensor:
            return self.outputs(self.moves(y + before * 0.5, h, theta))

        # Not from zero: at a rest point the values would settle at once, ahead of their derivatives.
        nearly = settle(move, y * 0 + 1e-3)
        moves = move(nearly)
        change, size = (
            (each.abs() @ self.outputs.placement.T).sum(-1, keepdim=True) for each in (moves - nearly, y)
        )
        return torch.where(change < (size + 1) * _tolerance(y), y + moves, np.nan)


class Composition(Network):
    """The pieces of a `plan`, which `keeps` the structure so named for any weights.

    With `drives`, a state has further columns, which pieces read: inputs and their derivatives by time.
    `remainder` is the share of the motion that a law's readable terms leave over.
    """

    is_symmetric = True

    def __init__(
        self,
        n: int,
        plan: Plan | dict[str, Any],
        keeps: str = "volume",
        drives: int = 0,
        remainder: float | None = None,
        angles: Any = (),
    ) -> None:
        self.columns = n + ORDERS_OF_A_DRIVE * drives
        plan = plan if isinstance(plan, Plan) else Plan.read(plan, self.columns)
        super().__init__(
            n, plan=plan.written(), keeps=keeps, drives=drives, remainder=remainder, angles=angles
        )
        self.plan = plan
        one_of("What a model keeps", keeps, KEEPS)
        self.is_symplectic, self.preserves_volume = keeps == "symplectic", keeps in KEEPS[:2]
        self.theta = nn.Parameter(torch.zeros(plan.size, dtype=torch.float64))
        self.pieces = nn.ModuleList(_Piece(each, self.columns) for each in plan.all_pieces)

    @cached_property
    def runner(self) -> "Runner":
        from locsymp.kernels.formulas.runner import Runner

        return Runner(self.plan, self.n, self.columns)

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        return self._run(y, h, backward=False)

    def _retreat(self, y: Tensor, h: Tensor) -> Tensor:
        return self._run(y, h, backward=True)

    def _run(self, y: Tensor, h: Tensor, backward: bool) -> Tensor:
        """The state (..., n) after a step from y (..., columns)."""
        h = h if self.takes_step else torch.ones_like(h)
        if self._can_compile(y, h):
            return self._compiled(y[..., : self.n], h[None], y[None, ..., self.n :], backward)[1]
        for index, share, constant in self.plan.turns(backward):
            y = self.pieces[index](y, h * share + constant, self.theta)
        return y[..., : self.n]

    def _trajectory(self, y: Tensor, steps: Tensor, drive: Tensor | None = None) -> Tensor:
        if not len(steps) or not self._can_compile(y, steps):
            return super()._trajectory(y, steps, drive)
        return self._compiled(
            y, steps if self.takes_step else steps.new_ones(len(steps), 1), y if drive is None else drive
        )

    def _can_compile(self, y: Tensor, h: Tensor) -> bool:
        is_watched = has_torch_function((y,)) or is_traced(y, h, self.theta)
        return not is_watched and y.device.type == "cpu" and y.numel() > 0

    def _compiled(self, y: Tensor, steps: Tensor, drive: Tensor, backward: bool = False) -> Tensor:
        theta, starts, h = (
            each.double().numpy(force=True) for each in (self.theta, y.reshape(-1, self.n), steps.flatten(1))
        )
        driven = drive.numpy(force=True).reshape(len(h), len(starts), -1) if self.columns > self.n else None
        states = self.runner.rollout(theta, starts, h, drive=driven, backward=backward)
        return torch.from_numpy(states).reshape(len(states), *y.shape).to(y.dtype)

    def _velocity(self, y: Tensor) -> Tensor:
        def framed(y: Tensor) -> Tensor:
            for piece in self.pieces[len(self.plan.pieces) :]:
                y = piece(y, one, self.theta)
            return y

        one = y.new_ones(1)
        inside, rate = framed(y), torch.zeros_like(y)
        for index, piece in enumerate(self.plan.pieces):
            slopes = Levels([move.derivative(STEP) for move in piece.moves], self.columns).to(
                y.device, y.dtype
            )
            share = sum(fraction for other, fraction in self.plan.schedule if other == index)
            rate = rate + share * self.pieces[index].outputs(slopes(inside, 0 * one, self.theta))  # type: ignore[operator]
        if self.plan.frame:
            stretch = torch.func.vmap(torch.func.jacrev(framed))(y.reshape(-1, self.columns))
            rate = torch.linalg.solve(stretch, rate.reshape(-1, self.columns)).reshape(y.shape)
        return rate[..., : self.n]


class Law(Composition):
    """A sum of terms, split into pieces with exact or planar flows, and composed to high order."""

    name = "law"


class GeneratingFunction(Composition):
    """y' = y + h J ∇S((y + y') / 2), which is symplectic for any S."""

    name = "generating"


class Map(Composition):
    """A map far from the identity, which knows only its one step."""

    name = "map"
    takes_step = is_symmetric = False
