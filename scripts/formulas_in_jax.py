"""A law, a generating function or a map as JAX computes it: the same formulas and turns, iterated plainly."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from locsymp.formulas.formula import Neurons, Values
from locsymp.formulas.plan import EXACT, MOST_ITERATIONS, SETTLED, Piece
from locsymp.models.composition import Composition

jax.config.update("jax_enable_x64", True)


class _Values(Values):
    def neurons(self, layer: Neurons, arguments: Sequence[Any]) -> Sequence[Any]:
        angles = layer.frequencies @ jnp.stack(jnp.broadcast_arrays(*arguments)) + layer.phases[:, None]
        return (layer.directions * self.weights[layer.weights]).T @ jnp.sin(angles)


def _applied(piece: Piece, theta: np.ndarray, y: list[Any], h: Any) -> list[Any]:
    def moved(moves: Any, share: float) -> list[Any]:
        by_column = dict(zip(piece.moved, moves, strict=True))
        return [each + share * by_column[i] if i in by_column else each for i, each in enumerate(y)]

    def moves_at(state: list[Any]) -> list[Any]:
        return list(map(_Values(jnp, state, theta, h), piece.moves))

    if not piece.is_implicit:
        return moved(moves_at(y), 1.0)
    size = 1 + sum(jnp.abs(y[column]) for column in piece.moved)

    def goes_on(carried: tuple) -> Any:
        return (carried[0] < MOST_ITERATIONS) & jnp.any(carried[1] > size * EXACT)

    def iterate(carried: tuple) -> tuple:
        count, last, before_last, old = carried
        new = jnp.stack(moves_at(moved(old, 0.5)))
        change = jnp.abs(new - old).sum(0)
        has_settled = (change >= before_last) & (change < size * SETTLED) | (last <= size * EXACT)
        return count + 1, jnp.where(has_settled, 0, change), last, new

    never = jnp.full_like(size, jnp.inf)
    first = 0, never, never, jnp.zeros((len(piece.moved), len(size)))
    return moved(jax.lax.while_loop(goes_on, iterate, first)[-1], 1.0)


def rollout(network: Composition, h: float, steps: int, unrolled: bool) -> Callable[..., np.ndarray]:
    """From states (N, n) to (steps, N, n). A step's turns are written out, or are a scan of their own."""
    plan, theta = network.plan, network.theta.numpy(force=True)
    turns = [(index, share * h + constant) for index, share, constant in plan.turns()]
    pieces = [lambda y, h, piece=piece: _applied(piece, theta, y, h) for piece in plan.all_pieces]

    def step(y: list[Any], _: None) -> tuple[list[Any], Any]:
        if unrolled:
            for index, length in turns:
                y = pieces[index](y, length)
        else:
            table = tuple(map(np.array, zip(*turns, strict=True)))
            y = jax.lax.scan(lambda y, turn: (jax.lax.switch(turn[0], pieces, y, turn[1]), None), y, table)[0]
        return y, jnp.stack(y)

    roll = jax.jit(lambda y: jax.lax.scan(step, list(y), length=steps)[1])
    return lambda starts: np.asarray(roll(starts.T)).swapaxes(1, 2)
