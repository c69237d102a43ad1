"""A compiled density and its data as one C function."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import cgutils

from models.core.ops.sampler_kernels import DENSITY_SIGNATURE


def bind(function: Any, size: int, fixed: Sequence[np.ndarray]) -> tuple[np.ndarray, Any]:
    """For function(point, *fixed), which gives (logp, gradient): a table of addresses, and the C
    function that it begins with. Those of `fixed` follow, so the caller keeps all of them alive.
    """
    kinds = tuple(numba.typeof(array) for array in (np.empty(size), *fixed))
    entry = _entry(function, size, kinds, tuple((a.shape, a.strides, a.itemsize) for a in fixed))
    return np.array([entry.address, *(array.ctypes.data for array in fixed)], np.uintp), entry


@lru_cache(maxsize=4)
def _entry(function: Any, size: int, kinds: tuple[Any, ...], layouts: tuple[Any, ...]) -> Any:
    starred = (numba.types.StarArgTuple.from_types(kinds),)
    function.compile(starred)
    compiled = function.overloads[starred]
    returns = compiled.signature.return_type
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol := f"fieldzoo_density_{address}", address)

    @numba.extending.intrinsic
    def call(typing_context: Any, table: Any, point: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            cells = (cgutils.gep(builder, values[0], k + 1) for k in range(len(layouts)))
            arrays = [
                _view(context, builder, kind, builder.load(cell), *layout)
                for kind, cell, layout in zip(kinds[1:], cells, layouts, strict=True)
            ]
            convention = context.call_conv
            kind = convention.get_function_type(returns, starred)
            callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
            arguments = context.make_tuple(builder, starred[0], [values[1], *arrays])
            status, result = convention.call_function(
                builder, callee, returns, starred, [arguments]
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return returns(table, point), generate

    def density(table: Any, point: Any, out: Any) -> float:
        try:
            logp, gradient = call(table, numba.carray(point, size))
        except Exception:
            return np.nan
        for j in range(size):
            out[j] = gradient[j]
        return logp.item()

    return numba.cfunc(DENSITY_SIGNATURE)(density)


def _view(
    context: Any, builder: Any, kind: Any, address: Any, shape: Any, strides: Any, itemsize: int
) -> Any:
    """Numba's record of an array that it does not own."""

    def number(value: int) -> Any:
        return context.get_constant(numba.intp, value)

    record = context.make_array(kind)(context, builder)
    context.populate_array(
        record,
        data=builder.inttoptr(address, record.data.type),
        shape=[number(length) for length in shape],
        strides=[number(stride) for stride in strides],
        itemsize=number(itemsize),
        meminfo=None,
    )
    return record._getvalue()
