"""A compiled density and its data as one C function."""

from collections.abc import Sequence
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import cgutils

from models.core.ops.sampler_kernels import DENSITY_SIGNATURE


def bind(function: Any, size: int, fixed: Sequence[np.ndarray]) -> Any:
    """A `DENSITY_SIGNATURE` for function(*arrays), from the point and `fixed` to (logp, gradient).

    It holds the addresses of `fixed`, so the caller keeps them alive.
    """
    kinds = tuple(numba.typeof(array) for array in (np.empty(size), *fixed))
    starred = (numba.types.StarArgTuple.from_types(kinds),)
    function.compile(starred)
    compiled = function.overloads[starred]
    returns = compiled.signature.return_type
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol := f"fieldzoo_density_{address}", address)

    @numba.extending.intrinsic
    def call(typing_context: Any, point: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arrays = [_view(context, builder, *pair) for pair in zip(kinds[1:], fixed, strict=True)]
            convention = context.call_conv
            kind = convention.get_function_type(returns, starred)
            callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
            arguments = context.make_tuple(builder, starred[0], [*values, *arrays])
            status, result = convention.call_function(
                builder, callee, returns, starred, [arguments]
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return returns(point), generate

    def density(point: Any, out: Any) -> float:
        try:
            logp, gradient = call(numba.carray(point, size))
        except Exception:
            return np.nan
        for j in range(size):
            out[j] = gradient[j]
        return logp.item()

    return numba.cfunc(DENSITY_SIGNATURE)(density)


def _view(context: Any, builder: Any, kind: Any, array: np.ndarray) -> Any:
    """Numba's record of an array that it does not own."""

    def number(value: int) -> Any:
        return context.get_constant(numba.intp, value)

    record = context.make_array(kind)(context, builder)
    context.populate_array(
        record,
        data=builder.inttoptr(number(array.ctypes.data), record.data.type),
        shape=[number(length) for length in array.shape],
        strides=[number(stride) for stride in array.strides],
        itemsize=number(array.itemsize),
        meminfo=None,
    )
    return record._getvalue()
