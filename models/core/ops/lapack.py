"""Inverses of positive definite matrices, in place. Failure gives a NaN log determinant."""

import math

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight

for _name in ("dpotrf", "dpotri"):
    _address = get_cython_function_address("scipy.linalg.cython_lapack", _name)
    llvmlite.binding.add_symbol(f"fieldzoo_{_name}", _address)
_dpotrf = types.ExternalFunction("fieldzoo_dpotrf", types.void(*[types.uintp] * 5))
_dpotri = types.ExternalFunction("fieldzoo_dpotri", types.void(*[types.uintp] * 5))
_UPPER, _PANEL, _SWEPT = ord("U"), 16, 200


@tight
def _by_lapack(a: np.ndarray, flag: np.ndarray, sizes: np.ndarray) -> float:
    n, size, info = len(a), sizes.ctypes.data, sizes.ctypes.data + np.uintp(4)
    _dpotrf(flag.ctypes.data, size, a.ctypes.data, size, info)
    if sizes[1] != 0:
        return np.nan
    total = 0.0
    for i in range(n):
        total += 2 * math.log(a[i, i])
    _dpotri(flag.ctypes.data, size, a.ctypes.data, size, info)
    for start in range(0, n, 32):
        for j in range(start, n):
            for i in range(start, min(start + 32, j)):
                a[i, j] = a[j, i]
    return total


@kernel
def invert(a: np.ndarray) -> float:
    """Replace `a` by its inverse, through its Cholesky factor; return its log determinant."""
    return _by_lapack(a, np.full(1, _UPPER, np.uint8), np.full(2, len(a), np.int32))


@tight
def _sweep_panel(rows: np.ndarray, first: int, pivot_row: np.ndarray) -> float:
    total, n = 0.0, rows.shape[1]
    for k in range(len(rows)):
        pivot = rows[k, first + k]
        total, inverse = total + math.log(pivot), 1.0 / pivot
        for j in range(n):
            pivot_row[j] = rows[k, j] * inverse
        for i in range(len(rows)):
            factor = rows[i, first + k]
            if i == k:
                for j in range(n):
                    rows[i, j] = pivot_row[j]
            else:
                for j in range(n):
                    rows[i, j] -= factor * pivot_row[j]
            # Last, since a vector's load would have to wait for a lone number's store.
            rows[i, first + k] = inverse if i == k else -factor * inverse
    return total


@kernel
def invert_small(a: np.ndarray) -> float:
    """As `invert`, by blocked Gauss-Jordan elimination, which is quicker below 200 rows."""
    n = len(a)
    if n > _SWEPT:
        return invert(a)
    total, column, pivot_row = 0.0, np.empty((n, _PANEL)), np.empty(n)
    for first in range(0, n, _PANEL):
        end = min(first + _PANEL, n)
        total += _sweep_panel(a[first:end], first, pivot_row)
        for start, stop in ((0, first), (end, n)):
            for i in range(start, stop):
                for k in range(end - first):
                    column[i, k], a[i, first + k] = a[i, first + k], 0.0
            if stop > start:
                left = column[start:stop, : end - first]
                gemm(-1.0, left, False, a[first:end], False, 1.0, a[start:stop])
    return total
