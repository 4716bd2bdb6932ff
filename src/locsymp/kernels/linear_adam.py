"""Adam for the paper's networks with the linear activation, whose epoch goes mostly on the weights.

Their modules have one shape and share no weights, so each can take a lane. One pass then finds a weight's
gradient and moves the weight, and the work on the gradient hides behind Adam's slow roots and divisions.

The weights are laid out as (groups of modules, m, k + 1, lanes). A neuron holds its row of W, with the
tied weight first, and then w. A collapsed row is in the same order.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from locsymp.kernels.adam import Step, descend, gradient, step_of
from locsymp.kernels.jit import inline, kernel
from locsymp.kernels.simd import filled, narrow


class Layout(NamedTuple):
    shape: tuple[int, int, int, int]
    weights: np.ndarray  # the flat place of each weight
    rows: np.ndarray  # (modules, k): that of each collapsed weight, in an array (groups, k, lanes)

    @classmethod
    def of(cls, modules: np.ndarray, lanes: int) -> Self:
        m, k = int(modules["m"][0]), int(modules["k"][0])
        group, lane = np.divmod(np.arange(len(modules))[:, None], lanes)
        columns = (np.arange(k) - modules["tie"][:, None]) % k
        neurons = (group * m + np.arange(m)) * (k + 1) * lanes + lane
        weights = np.empty(len(modules) * m * (k + 1), np.intp)
        W = neurons[:, :, None] + lanes * columns[:, None]
        weights[modules["W"][:, None] + np.arange(m * k)] = W.reshape(len(modules), -1)
        weights[modules["w"][:, None] + np.arange(m)] = neurons + lanes * k
        rows = (group * k + columns) * lanes + lane
        return cls((int(group.max()) + 1, m, k + 1, lanes), weights, rows.astype(np.uint32))


@inline
def _descend(state: Any, group: int, d_rows: Any, rows: Any, step: Step) -> None:
    """Update a group's weights by the gradient `d_rows` of their collapsed rows, and write the new `rows`."""
    m, k = state.shape[2], state.shape[3] - 1
    x, d_row, row = narrow(state[0, group]), narrow(d_rows), narrow(rows)
    vectors = x, narrow(state[1, group]), narrow(state[2, group])
    d_amplitude = filled(x, 0)
    for j in range(k):
        d_amplitude += x[j] * d_row[j]
        row[j] = 0.0
    for i in range(m):
        first, following = i * (k + 1), min(i + 1, m - 1) * (k + 1)
        tied, w = x[first], x[first + k]
        descend(vectors, first, d_row[0] * (tied * w) + d_amplitude * w, step)
        descend(vectors, first + k, d_amplitude * tied, step)
        amplitude = x[first] * x[first + k]
        row[0] += x[first] * amplitude
        d_amplitude = x[following] * d_row[0]  # the next neuron's, summed while this one's divisions run
        for j in range(1, k):
            d_amplitude += x[following + j] * d_row[j]
            row[j] += descend(vectors, first + j, d_row[j] * (tied * w), step) * amplitude


@kernel
def epochs(
    program: Any,
    modules: Any,
    places: Any,
    state: Any,
    rows: Any,
    blocks: Any,
    weight: float,
    work: Any,
    done: int,
    rates: Any,
) -> None:
    """As `adam.epochs`, on the weights and both moments laid out in `state`, from `work.collapsed`.

    `places` is the layout's `rows`, and `rows` is scratch for the collapsed weights and their gradient.
    """
    groups, size = state.shape[1], rows.shape[1] // state.shape[1]
    for epoch in range(len(rates)):
        gradient(program, work.collapsed, blocks, weight, work, work.d_collapsed)
        for number, module in enumerate(modules):
            d_row, share = work.d_collapsed[module.row :], filled(rows, module.fraction)
            for j in range(module.k):
                rows[0, places[number, j]] = share * d_row[j]
        step = step_of(state, done + epoch + 1, rates[epoch])
        for turn in range(groups):
            group = turn if epoch % 2 else groups - 1 - turn  # the last ones are still in the cache
            _descend(state, group, rows[0, group * size :], rows[1, group * size :], step)
        work.collapsed[:] = 0
        for number, module in enumerate(modules):
            row, share = work.collapsed[module.row :], filled(rows, module.fraction)
            for j in range(module.k):
                row[j] += share * rows[1, places[number, j]]
