"""With the linear activation, a module's m neurons act as one: the row Wᵀ(w ∘ W_tie)."""

from typing import Any

from locsymp.kernels.jit import kernel
from locsymp.kernels.program import NONE
from locsymp.kernels.shear import tied_factor


@kernel
def collapse(modules: Any, theta: Any, collapsed: Any) -> None:
    """Write the weights of `Program.collapsed`."""
    collapsed[:] = 0
    collapsed[0] = 1
    first = 1
    for module in modules:
        row = collapsed[first : first + module.k]
        for neuron in range(module.m):
            weights = theta[module.W + neuron * module.k :]
            amplitude = theta[module.w + neuron] * tied_factor(module, theta, neuron)
            for j in range(module.k):
                row[j] += amplitude * weights[j]
        first += module.k


@kernel
def collapse_back(modules: Any, theta: Any, d_collapsed: Any, d_theta: Any) -> None:
    d_theta[:] = 0
    first = 1
    for module in modules:
        d_row = d_collapsed[first : first + module.k]
        for neuron in range(module.m):
            weights, d_weights = (
                theta[module.W + neuron * module.k :],
                d_theta[module.W + neuron * module.k :],
            )
            w, tied = theta[module.w + neuron], tied_factor(module, theta, neuron)
            d_amplitude = theta.dtype.type(0)
            for j in range(module.k):
                d_amplitude += weights[j] * d_row[j]
                d_weights[j] += w * tied * d_row[j]
            d_theta[module.w + neuron] += d_amplitude * tied
            if module.tie != NONE:
                d_weights[module.tie] += d_amplitude * w
        first += module.k
