"""Gram matrices and their damped solves, with no work beyond that of BLAS and LAPACK.

NumPy's routines would also fill the other triangle, and SciPy's wrappers would hold up the other threads.
A matrix that is on a torch device stays there.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from numba.extending import get_cython_function_address
from scipy.linalg.blas import dtrsv

from locsymp.backends.device import DeviceMatrix

Matrix = np.ndarray | DeviceMatrix


def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


_syrk, _potrf = _routine("blas", "dsyrk", 10), _routine("lapack", "dpotrf", 5)
_ONE = ctypes.byref(ctypes.c_double(1))


@cache
def _int(number: int) -> Any:
    return ctypes.byref(ctypes.c_int(number))


def stacked(matrices: Sequence[Any]) -> Matrix:
    if isinstance(matrices[0], DeviceMatrix):
        return DeviceMatrix(torch.cat([each.values for each in matrices]))
    return matrices[0] if len(matrices) == 1 else np.concatenate(matrices)


def gram_of(jacobian: Matrix, of_rows: bool = False) -> Matrix:
    """The lower triangle of JᵀJ, or of JJᵀ."""
    if isinstance(jacobian, DeviceMatrix):
        return jacobian.gram(of_rows)
    jacobian = np.ascontiguousarray(jacobian, np.float64)
    size, depth = jacobian.shape if of_rows else jacobian.shape[::-1]
    gram, n, stride = np.zeros((size, size), order="F"), _int(size), _int(jacobian.shape[1])
    transposed = b"T" if of_rows else b"N"
    _syrk(b"L", transposed, n, _int(depth), _ONE, jacobian.ctypes.data, stride, _ONE, gram.ctypes.data, n)
    return gram


def cholesky(gram: Matrix, shifts: np.ndarray | float) -> Matrix | None:
    """The lower factor of `gram` with `shifts` added to its diagonal, if that is positive definite."""
    if isinstance(gram, DeviceMatrix):
        return gram.cholesky(shifts)
    factor, n, failure = gram.copy("F"), _int(len(gram)), ctypes.c_int()
    factor.ravel("F")[:: len(gram) + 1] += shifts
    _potrf(b"L", n, factor.ctypes.data, n, ctypes.byref(failure))
    return None if failure.value else factor


def solve(factor: Matrix, right: np.ndarray) -> np.ndarray:
    if isinstance(factor, DeviceMatrix):
        return factor.solve(right)
    return dtrsv(factor, dtrsv(factor, right, lower=True), lower=True, trans=1)
