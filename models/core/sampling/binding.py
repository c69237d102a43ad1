"""A compiled density and its data as one C function."""

import ctypes
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba import types

from models.core.ops.linking import CAN_LINK, Typed, by_symbol
from models.core.ops.private import has_private
from models.core.sampling.sampler_kernels import DENSITY_SIGNATURE

if TYPE_CHECKING:
    from numba.core.base import BaseContext as Context
    from numba.core.ccallback import CFunc
    from numba.core.dispatcher import Dispatcher

_VIEWS = ("BaseContext.make_array", "BaseContext.populate_array")
_CAN_BIND = CAN_LINK and has_private("numba.core.base", *_VIEWS, otherwise="sampling is slower")
_ARRAY = ctypes.POINTER(ctypes.c_double)


def bind(function: Callable, size: int, fixed: Sequence[np.ndarray]) -> tuple[np.ndarray, object]:
    """For function(point, *fixed), which gives (logp, gradient): a table of addresses, and the C
    function that it begins with. Those of `fixed` follow, so the caller keeps all of them alive.
    """
    if not _CAN_BIND:
        return _through_python(function, size, fixed)
    kinds = tuple(numba.typeof(array) for array in (np.empty(size), *fixed))
    entry = _entry(function, size, kinds, tuple((a.shape, a.strides, a.itemsize) for a in fixed))
    return np.array([entry.address, *(array.ctypes.data for array in fixed)], np.uintp), entry


def _through_python(
    function: Callable, size: int, fixed: Sequence[np.ndarray]
) -> tuple[np.ndarray, object]:
    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, _ARRAY, _ARRAY)
    def density(_: int, point: ctypes.Array, out: ctypes.Array) -> float:
        try:
            logp, gradient = function(np.ctypeslib.as_array(point, (size,)), *fixed)
        except Exception:  # as in `_entry`, the sampler takes it for a divergence
            return np.nan
        np.ctypeslib.as_array(out, (size,))[:] = gradient
        return float(logp)

    return np.array([ctypes.cast(density, ctypes.c_void_p).value], np.uintp), density


@lru_cache(maxsize=4)
def _entry(function: "Dispatcher", size: int, kinds: tuple, layouts: tuple) -> "CFunc":
    starred = types.StarArgTuple.from_types(kinds)
    returns, emit = by_symbol(function, (starred,), "fieldzoo_density_{address}")

    @numba.extending.intrinsic
    def call(_: object, table: types.CPointer, point: types.Array) -> Typed:
        def generate(context: "Context", builder: ir.IRBuilder, _: object, own: Sequence) -> object:
            cells = (builder.gep(own[0], [ir.IntType(32)(k + 1)]) for k in range(len(layouts)))
            arrays = [
                _view(context, builder, kind, builder.load(cell), layout)
                for kind, cell, layout in zip(kinds[1:], cells, layouts, strict=True)
            ]
            return emit(context, builder, [context.make_tuple(builder, starred, [own[1], *arrays])])

        return returns(table, point), generate

    def density(table: types.CPointer, point: types.CPointer, out: types.CPointer) -> float:
        try:
            logp, gradient = call(table, numba.carray(point, size))
        except Exception:
            return np.nan
        for j in range(size):
            out[j] = gradient[j]
        return logp.item()

    return numba.cfunc(DENSITY_SIGNATURE)(density)


def _view(
    context: "Context", builder: ir.IRBuilder, kind: types.Array, address: ir.Value, layout: tuple
) -> ir.Value:
    """Numba's record of an array that it does not own."""

    def number(value: int) -> ir.Constant:
        return context.get_constant(numba.intp, value)

    (shape, strides, itemsize), record = layout, context.make_array(kind)(context, builder)
    context.populate_array(
        record,
        data=builder.inttoptr(address, record.data.type),
        shape=[number(length) for length in shape],
        strides=[number(stride) for stride in strides],
        itemsize=number(itemsize),
        meminfo=None,
    )
    return record._getvalue()
