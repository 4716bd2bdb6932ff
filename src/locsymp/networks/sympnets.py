"""The SympNets of Jin, Zhang, Zhu, Tang and Karniadakis (2020), on states (q, p)."""

from collections.abc import Iterable, Iterator
from itertools import cycle, islice

import torch
from torch import Tensor, nn

from locsymp.errors import InputError
from locsymp.networks.layers import Inputs, Outputs, activation_named, bias_for, small_weights
from locsymp.networks.network import Shear, ShearNetwork


class _Triangular(Shear):
    """Up moves q by the gradient of a function of p; Low moves p by minus that of a function of q.

    The function may also depend on the columns `given`, which follow the state.
    """

    def __init__(self, n: int, width: int, up: bool, given: Iterable[int] = ()) -> None:
        super().__init__()
        q, p = range(n // 2), range(n // 2, n)
        self.inputs, self.outputs = Inputs([*(p if up else q), *given], ()), Outputs(q if up else p, width)
        self.sign = 1.0 if up else -1.0

    def forward(self, y: Tensor) -> Tensor:
        return self.sign * self.outputs(self.gradient(self.inputs(y))[..., : len(self.outputs.columns)])

    def gradient(self, x: Tensor) -> Tensor:
        raise NotImplementedError


class GradientShear(_Triangular):
    def __init__(self, n: int, width: int, up: bool, m: int, activation: str) -> None:
        super().__init__(n, width, up, range(n, width))
        self.activation = activation_named(activation)
        self.W, self.w, self.b = small_weights(m, self.inputs.size), small_weights(m), bias_for(activation, m)

    def gradient(self, x: Tensor) -> Tensor:
        return (self.w * self.activation(nn.functional.linear(x, self.W, self.b))) @ self.W


class LinearShear(_Triangular):
    def __init__(self, n: int, width: int, up: bool) -> None:
        super().__init__(n, width, up, range(n, width))
        self.S = small_weights(self.inputs.size, self.inputs.size)

    def gradient(self, x: Tensor) -> Tensor:
        return x @ (self.S + self.S.T)


class ActivationShear(_Triangular):
    def __init__(self, n: int, width: int, up: bool, activation: str) -> None:
        super().__init__(n, width, up)
        self.activation, self.w = activation_named(activation), small_weights(n // 2)

    def gradient(self, x: Tensor) -> Tensor:
        return self.w * self.activation(x)


class Translation(Shear):
    def __init__(self, n: int) -> None:
        super().__init__()
        self.b = nn.Parameter(torch.zeros(n, dtype=torch.float64))

    def forward(self, y: Tensor) -> Tensor:
        return nn.functional.pad(self.b, (0, y.shape[-1] - len(self.b))).expand_as(y)


def _alternating(n: int, count: int) -> Iterator[bool]:
    if n % 2:
        raise InputError(
            f"A SympNet needs states (q, p) of even dimension, but these have {n}. "
            "Use model=symlocsymp or model=oblique, which take any dimension."
        )
    return islice(cycle([True, False]), count)


class GSympNet(ShearNetwork):
    """K pairs of gradient modules q += h Wᵀ(w ∘ σ(W p + b)) and p -= h Wᵀ(w ∘ σ(W q + b))."""

    name = "gsympnet"
    is_symplectic = True

    def __init__(
        self, n: int, K: int = 3, m: int = 16, activation: str = "sigmoid", *, conditions: int = 0
    ) -> None:
        super().__init__(n, conditions=conditions, K=K, m=m, activation=activation)

    def _expand(self, n: int, K: int, m: int, activation: str) -> Iterator[Shear]:
        return (GradientShear(n, self.width, up, m, activation) for up in _alternating(n, 2 * K))


class LASympNet(ShearNetwork):
    """K pairs of activation modules, q += h w ∘ σ(p) and p -= h w ∘ σ(q), between linear modules.

    A linear module is `sublayers` alternating shears by symmetric matrices, and a translation.
    """

    name = "lasympnet"
    is_symplectic = True

    def __init__(
        self, n: int, K: int = 3, sublayers: int = 2, activation: str = "sigmoid", *, conditions: int = 0
    ) -> None:
        super().__init__(n, conditions=conditions, K=K, sublayers=sublayers, activation=activation)

    def _expand(self, n: int, K: int, sublayers: int, activation: str) -> Iterator[Shear]:
        def linear_module() -> Iterator[Shear]:
            yield from (LinearShear(n, self.width, up) for up in _alternating(n, sublayers))
            if activation != "linear":
                yield Translation(n)

        yield from linear_module()
        for up in _alternating(n, 2 * K):
            yield ActivationShear(n, self.width, up, activation)
            yield from linear_module()
