"""A list of shears in the form that the kernels read.

A shear adds `fraction * h * u * g(z)` to the state y, with

    g(z) = constant + sum_i w_i [W_i,tie] activation(W_i . z + b_i).

The direction u is an axis, or a learned vector made unit. The inputs z are chosen among the rows of a
workspace with four parts of n rows: the state, the state with u projected out (and mirrored, if the
shear is), and the cosine and the sine of that. Weights are named by their offset in one flat vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

ACTIVATIONS = ("sigmoid", "swish", "tanh", "linear")
COLLAPSED = len(ACTIVATIONS)  # in place of an activation: g(z) is W . z
NONE = -1
STATE, TRANSFORMED, COSINE, SINE = range(4)


@dataclass(frozen=True)
class Instruction:
    moved: tuple[int, ...]
    plain_inputs: tuple[int, ...]
    angle_inputs: tuple[int, ...]
    m: int
    W: int
    w: int
    b: int = NONE
    v: int = NONE
    constant: int = NONE
    tie: int = NONE
    fraction: float = 1.0
    mirrored: bool = False

    @property
    def k(self) -> int:
        return len(self.plain_inputs) + 2 * len(self.angle_inputs)

    @property
    def transforms(self) -> bool:
        return self.v != NONE or self.mirrored or bool(self.angle_inputs)

    def input_rows(self, n: int) -> list[int]:
        first = n * (TRANSFORMED if self.transforms else STATE)
        angles = [n * part + column for part in (COSINE, SINE) for column in self.angle_inputs]
        return [first + column for column in self.plain_inputs] + angles


_COPIED = ("m", "k", "W", "w", "b", "v", "constant", "tie", "mirrored", "transforms")
_RECORD = np.dtype(
    [(name, np.int64) for name in (*_COPIED, "inputs", "moved", "moved_count", "row")]
    + [("fraction", np.float64)]
)


class Program(NamedTuple):
    shears: np.ndarray  # records; their `inputs` and `moved` say where a list begins in `rows`
    rows: np.ndarray
    angles: np.ndarray
    mirror: np.ndarray  # the reversor's signs
    activation: int
    widest: int  # the largest m

    @classmethod
    def of(cls, instructions: Sequence[Instruction], mirror: Sequence[float], activation: str) -> Self:
        rows: list[int] = []
        records = []
        for each in instructions:
            lists = len(rows), len(rows) + each.k, len(each.moved)
            records.append((*(getattr(each, name) for name in _COPIED), *lists, NONE, each.fraction))
            rows += [*each.input_rows(len(mirror)), *each.moved]
        angles = sorted({column for each in instructions for column in each.angle_inputs})
        return cls(
            np.array(records, _RECORD),
            np.array(rows, np.int64),
            np.array(angles, np.int64),
            np.array(mirror, np.float64),
            ACTIVATIONS.index(activation),
            max(each.m for each in instructions),
        )

    def repeated(self, times: int) -> Self:
        return self._replace(shears=np.tile(self.shears, times))

    def collapsed(self) -> tuple[Self, np.ndarray]:
        """For the linear activation: the same map with a row of k weights for each shear, and the modules.

        A module adds its `fraction` of Wᵀ(w ∘ W_tie) to the collapsed weights from its `row` on.
        Neighbours that move the same column commute, so they share a row and act as one shear.
        """
        _, first, module_of = np.unique(self.shears["w"], return_index=True, return_inverse=True)
        modules, shears = self.shears[first], self.shears.copy()
        leads = np.diff(self.rows[modules["moved"]], prepend=NONE) != 0
        leader = np.flatnonzero(leads)[np.cumsum(leads) - 1]
        fractions = np.bincount(module_of, shears["fraction"] * (shears["mirrored"] == 0))
        modules["fraction"] = fractions / fractions[leader]
        modules["row"] = np.cumsum(modules["k"] * leads) - modules["k"]
        shears["W"], shears["m"] = modules["row"][module_of], 0
        return self._replace(shears=shears[leads[module_of]], activation=COLLAPSED, widest=0), modules
