"""The volume-preserving network of additive couplings that the paper compares with."""

from collections.abc import Collection, Iterator, Sequence
from typing import cast

from torch import Tensor

from locsymp.errors import InputError, whole_number
from locsymp.kernels.program import NONE, Instruction
from locsymp.networks.layers import Dense, Inputs, Outputs, Perceptron
from locsymp.networks.network import Offsets, Shear, ShearNetwork


class Coupling(Shear):
    """Moves some columns by a perceptron of the others."""

    def __init__(
        self, n: int, moved: Sequence[int], l: int, m: int, activation: str, angles: Collection[int]
    ) -> None:
        super().__init__()
        self.inputs = Inputs((column for column in range(n) if column not in moved), angles)
        self.net = Perceptron(self.inputs.size, len(moved), l, m, activation)
        self.outputs = Outputs(moved, n)

    def forward(self, y: Tensor) -> Tensor:
        return self.outputs(self.net(self.inputs(y)))

    def instructions(self, offset: Offsets) -> list[Instruction] | None:
        if len(self.net.hidden) > 1:
            return None
        hidden, m = cast(Dense, self.net.hidden[0]), self.net.w.shape[1]
        return [
            Instruction(
                (column,),
                self.inputs.plain,
                self.inputs.angles,
                m,
                W=offset(hidden.W),
                w=offset(self.net.w) + index * m,
                b=offset(hidden.b),
                constant=NONE if self.net.c is None else offset(self.net.c) + index,
            )
            for index, column in enumerate(self.outputs.columns)
        ]


class VPNN(ShearNetwork):
    """L alternating modules y[:s] += net(y[s:]) and y[s:] += net(y[:s]), each with l hidden layers of m.

    s defaults to n // 2. The map takes no step: it is the flow for the step of its training data.
    """

    name = "vpnn"
    takes_step = False

    def __init__(
        self,
        n: int,
        L: int = 8,
        l: int = 1,
        m: int = 16,
        s: int | None = None,
        activation: str = "sigmoid",
        *,
        angles: Sequence[int] = (),
        conditions: int = 0,
    ) -> None:
        s = None if s is None else whole_number("model.s", s)
        super().__init__(n, conditions=conditions, L=L, l=l, m=m, s=s, activation=activation, angles=angles)

    def _expand(
        self, n: int, L: int, l: int, m: int, s: int | None, activation: str, angles: list[int]
    ) -> Iterator[Shear]:
        s = s or n // 2
        if s >= n:
            raise InputError(f"model.s must leave variables on both sides, so be below {n}, but is {s}.")
        for index in range(L):
            yield Coupling(self.width, range(s, n) if index % 2 else range(s), l, m, activation, angles)
