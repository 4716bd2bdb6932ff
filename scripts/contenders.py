"""SymLocSympNet and its Adam loop in plain PyTorch and in JAX, each written to be as fast as it can be.

All take the weights of a locsymp network, so that a benchmark can check that they compute the same thing.
Like the kernels, they merge the two middle half steps, collapse a linear module to one row of weights, and
add up the rows of neighbours that move the same column.
"""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
import torch

from locsymp import SymLocSympNet
from locsymp.data.dataset import Pairs

Epochs = Callable[[int], np.ndarray]  # trains from the initial weights, and returns the flat weights


def stacked_weights(network: SymLocSympNet) -> list[np.ndarray]:
    """W (L, m, n - 1), w (L, m) and, unless the network is linear, b (L, m)."""
    modules = [[weight.numpy(force=True) for weight in shear.parameters()] for shear in network.shears]
    return [np.stack(each) for each in zip(*modules, strict=True)]


def flattened(weights: list[Any]) -> np.ndarray:
    """Stacked weights in the order of the network's parameters."""
    return np.hstack([np.asarray(each).reshape(len(each), -1) for each in weights]).ravel()


def modules_in_turn(network: SymLocSympNet) -> list[tuple[int, int, int, float]]:
    """For each half step: its module, the column moved, the column of W tied to w, the signed fraction."""
    return [
        (index, (shear := network.shears[index]).outputs.columns[0], shear.tie, shear.sign * fraction)
        for index, fraction in network.schedule
    ]


def merged_shears(network: SymLocSympNet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a linear network: each shear's column, its share of each module's row, and each module's tie."""
    runs = [list(run) for _, run in groupby(modules_in_turn(network), lambda each: each[1])]
    shares = np.zeros((len(runs), len(network.shears)), np.float32)
    for shear, run in zip(shares, runs, strict=True):
        for index, _, _, fraction in run:
            shear[index] += fraction
    return np.array([run[0][1] for run in runs]), shares, np.array([each.tie for each in network.shears])


def torch_epochs(network: SymLocSympNet, pairs: Pairs, rate: float, compiled: bool = False) -> Epochs:
    starts, ends, h = (
        torch.tensor(each.T, dtype=torch.float32) for each in (pairs.starts, pairs.ends, pairs.steps)
    )
    schedule = modules_in_turn(network)
    columns, shares, ties = map(torch.tensor, merged_shears(network))
    moves, modules = columns.tolist(), torch.arange(len(ties))

    def nonlinear(W: torch.Tensor, w: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        y, W, w, b = list(starts), W.unbind(), w.unbind(), b[..., None].unbind()
        outer = {index: w[index] * W[index][:, tie] for index, _, tie, _ in schedule}
        for index, moved, _, fraction in schedule:
            z = torch.stack(y[:moved] + y[moved + 1 :])
            g = outer[index] @ torch.addmm(b[index], W[index], z).sigmoid()
            y[moved] = torch.addcmul(y[moved], h, g, value=fraction)
        return torch.nn.functional.mse_loss(torch.stack(y), ends)

    def linear(W: torch.Tensor, w: torch.Tensor) -> torch.Tensor:
        y, rows = list(starts), shares @ torch.einsum("lm,lmk->lk", w * W[modules, :, ties], W)
        for moved, row in zip(moves, rows.unbind(), strict=True):
            y[moved] = torch.addcmul(y[moved], h, row @ torch.stack(y[:moved] + y[moved + 1 :]))
        return torch.nn.functional.mse_loss(torch.stack(y), ends)

    loss = linear if network.settings["activation"] == "linear" else nonlinear
    objective = torch.compile(loss, fullgraph=True, dynamic=False) if compiled else loss

    def epochs(count: int) -> np.ndarray:
        weights = [torch.tensor(each, dtype=torch.float32, requires_grad=True) for each in initial]
        adam = torch.optim.Adam(weights, lr=rate, fused=True)
        for _ in range(count):
            adam.zero_grad()
            objective(*weights).backward()
            adam.step()
        return flattened([each.detach() for each in weights])

    initial = stacked_weights(network)
    return epochs


def jax_step(network: SymLocSympNet) -> Callable[..., Any]:
    """step(weights, y, h) for states y (n, N)."""
    import jax
    import jax.numpy as jnp

    schedule = modules_in_turn(network)
    moved, shares, ties = merged_shears(network)

    def nonlinear(weights: Any, y: Any, h: Any) -> Any:
        (W, w, b), y = weights, list(y)
        for i, column, k, share in schedule:
            # With so few inputs, products that XLA can fuse beat a matrix product.
            x = sum((W[i, :, j, None] * z for j, z in enumerate(y[:column] + y[column + 1 :])), b[i, :, None])
            y[column] += share * h * ((w[i] * W[i, :, k]) @ jax.nn.sigmoid(x))
        return jnp.stack(y)

    def linear(weights: Any, y: Any, h: Any) -> Any:
        W, w = weights
        rows = shares @ jnp.einsum("lm,lmk->lk", w * W[np.arange(len(W)), :, ties], W)
        others = np.array([np.delete(np.arange(len(y)), column) for column in moved])
        rows = jnp.zeros((len(rows), len(y)), rows.dtype).at[np.arange(len(rows))[:, None], others].set(rows)

        def shear(y: Any, module: Any) -> Any:
            return y.at[module[1]].add(h * (module[0] @ y)), None

        return jax.lax.scan(shear, y, (rows, moved))[0]

    return linear if network.settings["activation"] == "linear" else nonlinear


def jax_epochs(network: SymLocSympNet, pairs: Pairs, rate: float) -> Epochs:
    import jax
    import jax.numpy as jnp

    starts, ends, h = (jnp.asarray(each.T, jnp.float32) for each in (pairs.starts, pairs.ends, pairs.steps))
    step, initial = jax_step(network), [jnp.asarray(each, jnp.float32) for each in stacked_weights(network)]
    gradient = jax.grad(lambda weights: jnp.mean((step(weights, starts, h) - ends) ** 2))

    def epoch(number: Any, state: Any) -> Any:
        (weights, mean, square), number = state, number.astype(jnp.float32)
        slopes = gradient(weights)
        mean = jax.tree.map(lambda old, slope: 0.9 * old + 0.1 * slope, mean, slopes)
        square = jax.tree.map(lambda old, slope: 0.999 * old + 0.001 * slope**2, square, slopes)
        size, unbias = rate / (1 - 0.9**number), 1 / (1 - 0.999**number)
        weights = jax.tree.map(
            lambda x, first, second: x - size * first / (jnp.sqrt(second * unbias) + 1e-8),
            weights,
            mean,
            square,
        )
        return weights, mean, square

    @jax.jit
    def train(weights: Any, count: int) -> Any:
        zeros = jax.tree.map(jnp.zeros_like, weights)
        return jax.lax.fori_loop(1, count + 1, epoch, (weights, zeros, zeros))[0]

    return lambda count: flattened(train(initial, count))


def jax_rollout(network: SymLocSympNet, h: float, steps: int) -> Callable[[np.ndarray], np.ndarray]:
    """From states (N, n) to (steps, N, n), in float64 like a trained model."""
    import jax

    step, weights = jax_step(network), stacked_weights(network)

    @jax.jit
    def roll(weights: Any, y: Any) -> Any:
        return jax.lax.scan(lambda y, _: (step(weights, y, h),) * 2, y, length=steps)[1]

    def rollout(starts: np.ndarray) -> np.ndarray:
        with jax.enable_x64():
            return np.asarray(roll(weights, starts.T)).swapaxes(1, 2)

    return rollout
