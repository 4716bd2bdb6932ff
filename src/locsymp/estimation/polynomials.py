"""The one polynomial basis: monomials by rising degree, in which an angle counts as its cosine and sine."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from locsymp.formulas.formula import Formula, product


def monomials(factors: Sequence[Formula], degrees: Iterable[int]) -> list[Formula]:
    """
    >>> from locsymp.formulas.formula import tabulated, variable
    >>> tabulated(monomials([variable(0), variable(1)], range(3)), np.array([[2.0, 3.0]]))
    array([[1., 2., 3., 4., 6., 9.]])
    """
    return [product(factors[index] for index in each) for each in _products(len(factors), degrees)]


def count_up_to(degree: int, factors: int) -> int:
    return math.comb(factors + degree, degree)


def _products(factors: int, degrees: Iterable[int]) -> list[tuple[int, ...]]:
    return [each for degree in degrees for each in combinations_with_replacement(range(factors), degree)]


@dataclass(frozen=True, eq=False)
class Monomials:
    """The same on arrays of states (..., n)."""

    factors: np.ndarray  # (highest degree, terms); -1 stands for the factor 1
    angles: list[int]

    @classmethod
    def of(cls, n: int, angles: Iterable[int], degrees: Iterable[int], powers: Iterable[int] = ()) -> Self:
        """All the monomials of these `degrees`, and those `powers` of each single factor."""
        angles = sorted(angles)
        count = n + len(angles)
        terms = _products(count, degrees) + [(each,) * power for power in powers for each in range(count)]
        highest = max(1, *map(len, terms))
        return cls(np.array([each + (-1,) * (highest - len(each)) for each in terms]).T, angles)

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """(..., terms)."""
        values = np.concatenate([states, np.sin(states[..., self.angles]), np.ones_like(states[..., :1])], -1)
        values[..., self.angles] = np.cos(states[..., self.angles])
        return reduce(np.multiply, (values[..., each] for each in self.factors))

    def gradients(self, states: np.ndarray) -> np.ndarray:
        """(..., n, terms), by the complex step, which is exact to rounding."""
        return self(states[..., None, :] + 1e-30j * np.eye(states.shape[-1])).imag * 1e30
