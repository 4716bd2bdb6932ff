"""The activations on vectors, accurate to rounding without a call to libm."""

import math
from typing import Any

import numpy as np
from numba.extending import overload

from locsymp.kernels.jit import inline
from locsymp.kernels.program import ACTIVATIONS
from locsymp.kernels.simd import at_least, at_most, into_exponent

SIGMOID, SWISH, TANH = (ACTIVATIONS.index(name) for name in ("sigmoid", "swish", "tanh"))


def _pade_of_exp2(degree: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Coefficients, highest first, in 2^r ≈ (even(r²) + r odd(r²)) / (even(r²) - r odd(r²))."""
    terms = [
        math.comb(degree, j) * math.factorial(2 * degree - j) * math.log(2) ** j for j in range(degree + 1)
    ]
    terms = [term / terms[-1] for term in terms]
    return tuple(terms[::2][::-1]), tuple(terms[1::2][::-1])


@inline
def _polynomial(coefficients: Any, x: Any) -> Any:
    value = coefficients[0] * x + coefficients[1]
    for j in range(2, len(coefficients)):
        value = value * x + coefficients[j]
    return value


def sigmoid(x: Any) -> Any:
    """1 / (1 + 2^t) with t = -x / ln 2. A Padé approximant of 2^t shares the one division."""


@overload(sigmoid, jit_options={"forceinline": True})
def _sigmoid(x: Any) -> Any:
    limits = np.finfo(x.dtype.name)
    even, odd = _pade_of_exp2(3 if limits.bits == 32 else 6)
    bias = limits.maxexp - 1.0
    # Adding this rounds to a whole number, and leaves it, biased as an exponent, in the lowest bits.
    rounder = 1.5 * 2.0**limits.nmant + bias
    slope = -1 / math.log(2)

    def implementation(x: Any) -> Any:
        # At the bounds the power is exactly 0 or infinite, so the result is exactly 1 or 0.
        t = at_most(at_least(x * slope, -bias), bias + 1)
        rounded = t + rounder
        r = t - (rounded - rounder)
        square = r * r
        even_part, odd_part = _polynomial(even, square), _polynomial(odd, square) * r
        below = even_part - odd_part
        return below / (below + into_exponent(rounded) * (even_part + odd_part))

    return implementation


@inline
def activate(activation: int, x: Any) -> Any:
    if activation == SIGMOID:
        return sigmoid(x)
    if activation == SWISH:
        return x * sigmoid(x)
    if activation == TANH:
        return 2.0 * sigmoid(x + x) - 1.0
    return x


@inline
def slope_of_swish(x: Any) -> Any:
    gate = sigmoid(x)
    return gate + x * (gate - gate * gate)
