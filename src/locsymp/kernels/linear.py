"""With the linear activation, a module's m neurons act as one row of weights: Wᵀ(w ∘ W_tie)."""

from typing import Any

from numba import uintp

from locsymp.kernels.jit import kernel
from locsymp.kernels.neurons import at, tied_factor
from locsymp.kernels.program import NONE
from locsymp.kernels.simd import NARROW_BYTES, filled, narrow, total


@kernel
def collapse(modules: Any, theta: Any, collapsed: Any) -> None:
    """Write the weights of `Program.collapsed`."""
    collapsed[:] = 0
    lanes = NARROW_BYTES // theta.itemsize
    for module in modules:
        m, k, W, w, tie, first = module.m, module.k, module.W, module.w, module.tie, module.row
        whole, share = k - k % lanes, filled(theta, module.fraction)
        for i in range(m):
            amplitude = share * at(theta, w + i) * tied_factor(theta, tie, W + i * k)
            row, weights = narrow(collapsed[first:]), narrow(theta[uintp(W + i * k) :])
            for j in range(k // lanes):
                row[j] += weights[j] * amplitude
            for j in range(whole, k):
                collapsed[uintp(first + j)] += at(theta, W + i * k + j) * amplitude


@kernel
def collapse_back(modules: Any, theta: Any, d_collapsed: Any, d_theta: Any) -> None:
    d_theta[:] = 0
    lanes = NARROW_BYTES // theta.itemsize
    for module in modules:
        m, k, W, w, tie, first = module.m, module.k, module.W, module.w, module.tie, module.row
        whole, share = k - k % lanes, filled(theta, module.fraction)
        d_row = narrow(d_collapsed[first:])
        for i in range(m):
            weights, d_weights = narrow(theta[uintp(W + i * k) :]), narrow(d_theta[uintp(W + i * k) :])
            weight, tied = at(theta, w + i), tied_factor(theta, tie, W + i * k)
            amplitude, terms = share * weight * tied, filled(weights, 0)
            for j in range(k // lanes):
                terms += weights[j] * d_row[j]
                d_weights[j] += d_row[j] * amplitude
            d_amplitude = total(terms)
            for j in range(whole, k):
                d_amplitude += at(theta, W + i * k + j) * at(d_collapsed, first + j)
                d_theta[uintp(W + i * k + j)] += at(d_collapsed, first + j) * amplitude
            d_theta[uintp(w + i)] = share * d_amplitude * tied
            if tie != NONE:
                d_theta[uintp(W + i * k + tie)] += share * d_amplitude * weight
