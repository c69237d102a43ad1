"""The eigenvectors of a symmetric matrix, by LAPACK."""

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from models.core.ops.compilation import kernel

llvmlite.binding.add_symbol(
    "fieldzoo_dsyevd", get_cython_function_address("scipy.linalg.cython_lapack", "dsyevd")
)
_dsyevd = types.ExternalFunction("fieldzoo_dsyevd", types.void(*[types.uintp] * 11))
_VECTORS, _UPPER = ord("V"), ord("U")


@kernel
def diagonalise(a: np.ndarray) -> np.ndarray:
    """The rising eigenvalues, or NaN on failure. The rows of `a` become their vectors."""
    n, flags, sizes = len(a), np.empty(2, np.uint8), np.empty(4, np.int32)
    flags[0], flags[1] = _VECTORS, _UPPER
    sizes[0], sizes[1], sizes[2] = n, 1 + 70 * n + 2 * n * n, 3 + 5 * n
    values = np.empty(n)
    _call(flags, sizes, a, values, np.empty(sizes[1]), np.empty(sizes[2], np.int32))
    for i in range(n if sizes[3] else 0):
        values[i] = np.nan
    return values


@kernel
def _call(
    flags: np.ndarray,
    sizes: np.ndarray,
    a: np.ndarray,
    values: np.ndarray,
    work: np.ndarray,
    whole_work: np.ndarray,
) -> None:
    # A function of its own: the caller keeps the arrays alive while their addresses are in use.
    flag, size, at = flags.ctypes.data, sizes.ctypes.data, np.uintp
    _dsyevd(
        flag, flag + at(1), size, a.ctypes.data, size, values.ctypes.data,
        work.ctypes.data, size + at(4), whole_work.ctypes.data, size + at(8), size + at(12),
    )  # fmt: skip
