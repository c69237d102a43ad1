"""BLAS matrix products on blocks of larger matrices, which `np.dot` would copy first."""

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from models.core.ops.compilation import kernel

# A named symbol can be cached on disk; a ctypes pointer cannot.
llvmlite.binding.add_symbol(
    "fieldzoo_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)
_dgemm = types.ExternalFunction("fieldzoo_dgemm", types.void(*[types.uintp] * 13))
BLOCK = 32  # rows at a time, where only a triangle of a product is needed
_PLAIN, _TRANSPOSED = ord("N"), ord("T")


@kernel
def gemm(
    alpha: float,
    a: np.ndarray,
    transpose_a: bool,
    b: np.ndarray,
    transpose_b: bool,
    beta: float,
    out: np.ndarray,
) -> None:
    """out = alpha * op(a) @ op(b) + beta * out, for views whose rows are contiguous."""
    # BLAS is column-major, so it is asked for the transposed product.
    flags = np.empty(2, np.uint8)
    flags[0] = _TRANSPOSED if transpose_b else _PLAIN
    flags[1] = _TRANSPOSED if transpose_a else _PLAIN
    sizes = np.empty(6, np.int32)
    sizes[0], sizes[1], sizes[2] = out.shape[1], out.shape[0], a.shape[0 if transpose_a else 1]
    sizes[3], sizes[4], sizes[5] = b.strides[0] // 8, a.strides[0] // 8, out.strides[0] // 8
    factors = np.empty(2)
    factors[0], factors[1] = alpha, beta
    _call(flags, sizes, factors, a, b, out)


@kernel
def _call(
    flags: np.ndarray,
    sizes: np.ndarray,
    factors: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
) -> None:
    # A function of its own: the caller keeps the arrays alive while their addresses are in use.
    flag, size, factor = flags.ctypes.data, sizes.ctypes.data, factors.ctypes.data
    at = np.uintp
    _dgemm(
        flag, flag + at(1), size, size + at(4), size + at(8),
        factor, b.ctypes.data, size + at(12), a.ctypes.data, size + at(16),
        factor + at(8), out.ctypes.data, size + at(20),
    )  # fmt: skip
