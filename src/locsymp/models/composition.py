"""Models whose pieces are formulas: laws, generating functions and maps."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import has_torch_function

from locsymp.errors import one_of
from locsymp.formulas.formula import STEP
from locsymp.formulas.plan import KEEPS, Piece, Plan
from locsymp.formulas.reading import read
from locsymp.models.levels import Levels
from locsymp.models.loops import in_turn, settle, tolerance
from locsymp.networks.flow import beside, is_traced
from locsymp.networks.layers import Outputs
from locsymp.networks.network import Network

if TYPE_CHECKING:
    from locsymp.formulas.runner import Runner

ORDERS_OF_A_DRIVE = 4  # an input's value and three derivatives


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
        return torch.where(change < (size + 1) * tolerance(y), y + moves, np.nan)


class Composition(Network):
    """The pieces of a `plan`, which `keeps` the structure so named for any weights.

    With `drives`, a state has further columns, which pieces read: inputs and their derivatives by time.
    `remainder` is the share of the motion that a law's readable terms leave over.
    """

    is_symmetric = True
    _format_version = 4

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
        plan = plan if isinstance(plan, Plan) else read(plan, n, self.columns)
        super().__init__(
            n, plan=plan.written(), keeps=keeps, drives=drives, remainder=remainder, angles=angles
        )
        self.plan = plan
        one_of("What a model keeps", keeps, KEEPS)
        self.is_symplectic, self.preserves_volume = keeps == "symplectic", keeps in KEEPS[:2]
        self.theta = nn.Parameter(torch.zeros(plan.size, dtype=torch.float64))
        self.pieces = nn.ModuleList(_Piece(each, self.columns) for each in plan.all_pieces)

    @property
    def size(self) -> int:
        """A term whose weight is 0 is no part of the model."""
        return int(self.theta.count_nonzero())

    @cached_property
    def runner(self) -> "Runner":
        from locsymp.formulas.runner import Runner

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
        pieces = [partial(piece, theta=self.theta) for piece in self.pieces]
        return in_turn(pieces, self.plan.turns(backward), y, h)[..., : self.n]

    def _trajectory(
        self, y: Tensor, steps: Tensor, drive: Tensor | None = None, backward: bool = False
    ) -> Tensor:
        if len(steps) and self._can_compile(y, steps):
            return self._compiled(y, steps if self.takes_step else torch.ones_like(steps), drive, backward)
        states = [y]
        for index, h in enumerate(steps):
            states.append(self._run(beside(states[-1], drive, index), h, backward))
        return torch.stack(states)

    def _can_compile(self, y: Tensor, h: Tensor) -> bool:
        is_watched = has_torch_function((y,)) or is_traced(y, h, self.theta)
        return not is_watched and y.device.type == "cpu" and y.numel() > 0

    def _compiled(self, y: Tensor, steps: Tensor, drive: Tensor | None, backward: bool) -> Tensor:
        theta, starts, h = (
            each.double().numpy(force=True) for each in (self.theta, y.reshape(-1, self.n), steps.flatten(1))
        )
        shape = len(h), len(starts), self.columns - self.n
        driven = None if drive is None else drive.numpy(force=True).reshape(shape)
        states = self.runner.rollout(theta, starts, h, drive=driven, backward=backward)
        if np.isnan(states[-1]).any():  # a piece that fails spoils only the columns that it moves
            states[1:][np.isnan(states[1:]).any(axis=-1)] = np.nan
        return torch.from_numpy(states).reshape(len(states), *y.shape).to(y.dtype)

    def _velocity(self, y: Tensor) -> Tensor:
        def framed(y: Tensor) -> Tensor:
            for piece in self.pieces[len(self.plan.pieces) :]:
                y = piece(y, one, self.theta)
            return y

        one = y.new_ones(1)
        inside, rate = framed(y), torch.zeros_like(y)
        for index, piece in enumerate(self.plan.pieces):
            slopes = Levels([move.derivative(STEP) for move in piece.moves], self.columns).to(y)
            share = sum(fraction for other, fraction in self.plan.schedule if other == index)
            rate = rate + share * self.pieces[index].outputs(slopes(inside, 0 * one, self.theta))  # type: ignore[operator]
        if self.plan.frame:
            stretch = torch.func.vmap(torch.func.jacrev(framed))(y.reshape(-1, self.columns))
            rate = torch.linalg.solve(stretch, rate.reshape(-1, self.columns)).reshape(y.shape)
        return rate[..., : self.n]


class Law(Composition):
    """A sum of terms, split into pieces with exact or planar flows, and composed to high order."""

    name = "law"
    follows_a_field = True


class GeneratingFunction(Composition):
    """y' = y + h J ∇S((y + y') / 2), which is symplectic for any S."""

    name = "generating"


class Map(Composition):
    """A map far from the identity, which knows only its one step."""

    name = "map"
    is_map = True
    takes_step = is_symmetric = False


# These are found, not built at a size that the user names.
COMPOSITIONS: dict[str, type[Composition]] = {kind.name: kind for kind in (Law, Map, GeneratingFunction)}
