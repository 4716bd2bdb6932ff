"""Gram matrices and their damped solves, with no work beyond that of BLAS and LAPACK."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf

# NumPy's product would also fill the other triangle, and SciPy's wrapper would hold up the other threads.
_syrk = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 10)(
    get_cython_function_address("scipy.linalg.cython_blas", "dsyrk")
)


def gram_of(jacobian: np.ndarray, of_rows: bool = False) -> np.ndarray:
    """The lower triangle of JᵀJ, or of JJᵀ."""
    jacobian = np.ascontiguousarray(jacobian, np.float64)
    size, depth = jacobian.shape if of_rows else jacobian.shape[::-1]
    gram = np.zeros((size, size), order="F")
    n, k, stride = (ctypes.byref(ctypes.c_int(each)) for each in (size, depth, jacobian.shape[1]))
    one, zero = (ctypes.byref(ctypes.c_double(each)) for each in (1, 0))
    _syrk(b"L", b"T" if of_rows else b"N", n, k, one, jacobian.ctypes.data, stride, zero, gram.ctypes.data, n)
    return gram


class Shifted:
    """Solves with `gram` plus a multiple of the identity."""

    def __init__(self, gram: np.ndarray) -> None:
        self.gram, self.factor, self.shift = gram, np.empty_like(gram), 0.0

    def factorise(self, shift: float) -> bool:
        """Whether the shift makes the matrix positive definite."""
        self.shift = shift
        self.factor[:] = self.gram
        np.fill_diagonal(self.factor, self.gram.diagonal() + shift)
        return not dpotrf(self.factor, lower=True, overwrite_a=True, clean=False)[1]

    def solve(self, right: np.ndarray) -> np.ndarray:
        return dtrsv(self.factor, dtrsv(self.factor, right, lower=True), lower=True, trans=1)
