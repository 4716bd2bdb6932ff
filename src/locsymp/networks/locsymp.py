"""The paper's locally-symplectic networks."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import torch

from locsymp.errors import InputError
from locsymp.networks.network import Shear, ShearNetwork
from locsymp.networks.neural_shear import NeuralShear


class _LocallySymplectic(ShearNetwork):
    def _expand(
        self, n: int, K: int, m: int, activation: str, angles: list[int], **_: Any
    ) -> Iterator[Shear]:
        for k in list(range(n - 1)) * K:
            yield NeuralShear(self.width, [k], m, activation, angles, partner=k + 1)
            yield NeuralShear(self.width, [k + 1], m, activation, angles, partner=k, sign=-1.0)

    @classmethod
    def from_weights(cls, W: Any, w: Any, b: Any = None, activation: str = "sigmoid") -> Self:
        """The network with W (L, m, n - 1), w (L, m) and b (L, m), in the order in which modules apply."""
        W, w = (torch.as_tensor(each, dtype=torch.float64) for each in (W, w))
        b = torch.zeros_like(w) if b is None else torch.as_tensor(b, dtype=torch.float64)
        if W.ndim != 3 or 0 in W.shape or len(W) % (2 * W.shape[2]) or not w.shape == b.shape == W.shape[:2]:
            shapes = ", ".join(str(tuple(each.shape)) for each in (W, w, b))
            raise InputError(
                f"W, w and b must have the shapes (L, m, n - 1), (L, m) and (L, m) with L = 2 K (n - 1), "
                f"but have {shapes}."
            )
        if activation == "linear" and b.any():
            raise InputError(
                "The linear activation has no bias, but b is not zero. Pass b=None or another activation."
            )
        L, m, others = W.shape
        network = cls(others + 1, K=L // (2 * others), m=m, activation=activation)
        weights = {"W": W, "w": w} if activation == "linear" else {"W": W, "w": w, "b": b}
        for index, shear in enumerate(network.shears):
            shear.load_state_dict({name: values[index] for name, values in weights.items()})
        return network


class LocSympNet(_LocallySymplectic):
    """K rounds of an Up and a Low module on each pair (y_k, y_k+1), the first pair first.

        Up:   y_k   += h W[:, k] · (w ∘ σ(W y_without_k + b))
        Low:  y_k+1 -= h W[:, k] · (w ∘ σ(W y_without_k+1 + b))

    >>> sum(weight.numel() for weight in LocSympNet(3, K=2, m=16).parameters())
    512
    """

    name = "locsymp"

    def __init__(
        self,
        n: int,
        K: int = 2,
        m: int = 16,
        activation: str = "sigmoid",
        *,
        angles: Sequence[int] = (),
        conditions: int = 0,
    ) -> None:
        super().__init__(n, conditions=conditions, K=K, m=m, activation=activation, angles=angles)


class SymLocSympNet(_LocallySymplectic):
    """A LocSympNet for h/2 and then its adjoint, so that the step -h undoes the step h.

    >>> network = SymLocSympNet(3)
    >>> network(network([1.0, 2.0, 3.0], 0.1), -0.1).round(12)
    array([1., 2., 3.])
    """

    name = "symlocsymp"
    is_symmetric = True

    def __init__(
        self,
        n: int,
        K: int = 1,
        m: int = 16,
        activation: str = "sigmoid",
        *,
        reversor: Sequence[int] | None = None,
        angles: Sequence[int] = (),
        conditions: int = 0,
    ) -> None:
        super().__init__(
            n, conditions=conditions, K=K, m=m, activation=activation, reversor=reversor, angles=angles
        )
