"""Shears along learned directions, which can express any divergence-free field."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

from locsymp.networks.network import Shear, ShearNetwork
from locsymp.networks.neural_shear import NeuralShear


class ObliqueNet(ShearNetwork):
    """A symmetric composition of K (n + 1) shears y += h u (w · σ(W P y + b)), where P projects u out.

    n + 1 directions are the fewest that span the linear divergence-free fields. An angle moves along
    its own axis, which keeps the map periodic; with a reversor, a direction stays within one sign.
    """

    name = "oblique"
    is_symmetric = True

    def __init__(
        self,
        n: int,
        K: int = 2,
        m: int = 8,
        activation: str = "sigmoid",
        *,
        reversor: Sequence[int] | None = None,
        angles: Sequence[int] = (),
        conditions: int = 0,
    ) -> None:
        super().__init__(
            n, conditions=conditions, K=K, m=m, activation=activation, reversor=reversor, angles=angles
        )

    def _expand(
        self, n: int, K: int, m: int, activation: str, reversor: list[int] | None, angles: list[int]
    ) -> Iterator[Shear]:
        signs = reversor or [1] * n
        spaces = [
            [column for column in range(n) if column not in angles and signs[column] == sign]
            for sign in (1, -1)
        ]
        spaces += [[column] for column in angles]
        shears_in = [[space] * (len(space) + 1 if len(space) > 1 else len(space)) for space in spaces]
        alternating = [space for space in chain(*zip_longest(*shears_in)) if space]
        for moved in alternating * K:
            yield NeuralShear(self.width, moved, m, activation, angles)
