"""Vector instructions that LLVM does not find by itself, for C-ordered float64 matrices.

Nothing here checks bounds. Widths are multiples of `LANES`; `padded_zeros` makes such matrices.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from models.core.ops.compilation import kernel
from models.core.ops.linking import Typed
from models.core.ops.private import has_private

if TYPE_CHECKING:
    from numba.core.base import BaseContext as Context

_HELPERS = ("get_item_pointer", "unpack_tuple", "alloca_once_value", "for_range")
_HAS_VECTORS = has_private("numba.core.cgutils", *_HELPERS, otherwise="some kernels run slower")
if _HAS_VECTORS:
    from numba.core import cgutils

LANES, WIDE = 8, 32
_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)


def _vector_at(
    context: "Context",
    builder: ir.IRBuilder,
    kind: types.Array,
    array: ir.Value,
    index: list,
    width: int,
) -> ir.Value:
    view = context.make_array(kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, kind, view, index)
    return builder.bitcast(pointer, ir.VectorType(_DOUBLE, width).as_pointer())


def _shuffle(
    builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: list[int]
) -> ir.Value:
    mask = ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes)
    return builder.shuffle_vector(first, second, mask)


def _strip_combiner(width: int) -> Callable:
    """target[i, c:c+width] = sum of weights[k] * source[rows[k], c:c+width], held in registers."""
    vector = ir.VectorType(_DOUBLE, width)

    @intrinsic
    def combine(_: object, arguments: types.Tuple) -> Typed:
        def generate(
            context: "Context", builder: ir.IRBuilder, _: object, values: Sequence
        ) -> None:
            target, i, source, rows, weights, start, stop, column = cgutils.unpack_tuple(
                builder, values[0]
            )
            rows = context.make_array(arguments[3])(context, builder, rows).data
            weights = context.make_array(arguments[4])(context, builder, weights).data
            total = cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * width))
            with cgutils.for_range(builder, stop, start=start) as loop:
                row = builder.load(builder.gep(rows, [loop.index]))
                weight = builder.load(builder.gep(weights, [loop.index]))
                lane = builder.insert_element(ir.Constant(vector, None), weight, _INT32(0))
                strip = _vector_at(context, builder, arguments[2], source, [row, column], width)
                term = builder.fmul(
                    _shuffle(builder, lane, lane, [0] * width),
                    builder.load(strip, align=8),
                    flags=["contract"],
                )
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
            strip = _vector_at(context, builder, arguments[0], target, [i, column], width)
            builder.store(builder.load(total), strip, align=8)

        return types.void(arguments), generate

    def plainly(arguments: tuple) -> None:
        target, i, source, rows, weights, start, stop, column = arguments
        for j in range(column, column + width):
            total = 0.0
            for k in range(start, stop):
                total += weights[k] * source[rows[k], j]
            target[i, j] = total

    return combine if _HAS_VECTORS else numba.njit(plainly)


combine_wide = _strip_combiner(WIDE)
combine_narrow = _strip_combiner(LANES)


@intrinsic
def _products_in_registers(_: object, arguments: types.Tuple) -> Typed:
    """rows[a + count] -= sum over k < count of rows[a + k] * rows[b + k], in `WIDE` columns."""

    def generate(context: "Context", builder: ir.IRBuilder, _: object, values: Sequence) -> None:
        rows, a, b, count = cgutils.unpack_tuple(builder, values[0])

        def row(first: ir.Value, k: ir.Value) -> ir.Value:
            index = [builder.add(first, k), first.type(0)]
            return _vector_at(context, builder, arguments[0], rows, index, WIDE)

        total = cgutils.alloca_once_value(builder, builder.load(row(a, count), align=8))
        with cgutils.for_range(builder, count) as loop:
            left, right = (builder.load(row(first, loop.index), align=8) for first in (a, b))
            term = builder.fmul(left, right, flags=["contract"])
            builder.store(builder.fsub(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), row(a, count), align=8)

    return types.void(arguments), generate


@numba.njit
def _looped_products(arguments: tuple) -> None:
    rows, a, b, count = arguments
    for k in range(count):
        for n in range(WIDE):
            rows[a + count, n] -= rows[a + k, n] * rows[b + k, n]


subtract_products = _products_in_registers if _HAS_VECTORS else _looped_products


@intrinsic
def _shuffled_tile(_: object, arguments: types.Tuple) -> Typed:
    """target[j:j+4, i:i+4] = source[i:i+4, j:j+4].T"""

    def generate(context: "Context", builder: ir.IRBuilder, _: object, values: Sequence) -> None:
        source, target, i, j = cgutils.unpack_tuple(builder, values[0])

        def line(
            which: int, array: ir.Value, row: ir.Value, offset: int, column: ir.Value
        ) -> ir.Value:
            index = [builder.add(row, row.type(offset)), column]
            return _vector_at(context, builder, arguments[which], array, index, 4)

        a, b, c, d = (builder.load(line(0, source, i, k, j), align=8) for k in range(4))
        for parity, lanes in enumerate(([0, 4, 2, 6], [1, 5, 3, 7])):
            top, bottom = _shuffle(builder, a, b, lanes), _shuffle(builder, c, d, lanes)
            for half, picks in enumerate(([0, 1, 4, 5], [2, 3, 6, 7])):
                column = _shuffle(builder, top, bottom, picks)
                builder.store(column, line(1, target, j, parity + 2 * half, i), align=8)

    return types.void(arguments), generate


@numba.njit
def _looped_tile(arguments: tuple) -> None:
    source, target, i, j = arguments
    for a, b in np.ndindex(4, 4):
        target[j + b, i + a] = source[i + a, j + b]


_transpose_tile = _shuffled_tile if _HAS_VECTORS else _looped_tile


@kernel
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@kernel
def padded_empty(rows: int, columns: int) -> np.ndarray:
    """A matrix of at least this shape whose rows start on cache lines."""
    rows, columns = padded(rows), padded(columns)
    block = np.empty(rows * columns + LANES)
    skip = (LANES - np.int64(block.ctypes.data) // 8 % LANES) % LANES
    return block[skip : skip + rows * columns].reshape(rows, columns)


@kernel
def padded_zeros(rows: int, columns: int) -> np.ndarray:
    matrix = padded_empty(rows, columns)
    matrix.fill(0.0)
    return matrix


@kernel
def transpose(source: np.ndarray, target: np.ndarray, rows: int, columns: int) -> None:
    """Transpose the leading block of `source`, rounded up to whole tiles, into `target`."""
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            _transpose_tile((source, target, i, j))
            _transpose_tile((source, target, i + 4, j))
            _transpose_tile((source, target, i, j + 4))
            _transpose_tile((source, target, i + 4, j + 4))


@kernel
def mirror_lower(matrix: np.ndarray) -> None:
    """Copy a padded square matrix's lower triangle onto its upper."""
    for i in range(0, len(matrix), 4):
        for j in range(0, i, 4):
            _transpose_tile((matrix, matrix, i, j))
        for row in range(i, i + 4):
            for column in range(i, row):
                matrix[column, row] = matrix[row, column]
