"""Call compiled code by its symbol.

A direct call copies the callee into every graph that uses it, where LLVM optimises it again.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from models.core.ops.private import has_private

if TYPE_CHECKING:
    from numba.core.base import BaseContext as Context
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature

type Emitter = Callable[[Context, ir.IRBuilder, Sequence[ir.Value]], ir.Value]
type Generator = Callable[[Context, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]
type Typed = tuple[Signature, Generator]  # what an intrinsic returns

_CONVENTION = ("get_function_type", "call_function", "return_status_propagate")
CAN_LINK = has_private(
    "numba.core.callconv",
    *(f"CPUCallConv.{part}" for part in _CONVENTION),
    otherwise="compiling and sampling are slower",
)


def by_symbol(function: "Dispatcher", kinds: tuple, symbol: str) -> tuple[types.Type, Emitter]:
    """Compile for arguments of these `kinds`. Gives the result's type, and what emits a call.

    `symbol` may have a place, {address}, for code that is not to be cached.
    """
    function.compile(kinds)
    compiled = function.overloads[kinds]
    returns = compiled.signature.return_type
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol := symbol.format(address=address), address)

    def emit(context: "Context", builder: ir.IRBuilder, values: Sequence[ir.Value]) -> ir.Value:
        convention, module = context.call_conv, builder.module
        kind = convention.get_function_type(returns, kinds)
        callee = module.globals.get(symbol) or ir.Function(module, kind, symbol)
        status, result = convention.call_function(builder, callee, returns, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return returns, emit


def linked(kernel: "Dispatcher", kinds: tuple) -> Callable:
    """A function by which jitted code calls the kernel, with its arguments in one tuple."""
    if not CAN_LINK:
        return numba.njit(lambda arguments: kernel(*arguments))
    returns, emit = by_symbol(kernel, kinds, f"fieldzoo_{kernel.py_func.__qualname__}")

    @intrinsic
    def call(_: object, arguments: types.Type) -> Typed:
        def generate(context: "Context", builder: ir.IRBuilder, _: object, own: Sequence) -> object:
            values = [builder.extract_value(own[0], k) for k in range(len(kinds))]
            return emit(context, builder, values)

        return returns(types.Tuple(kinds)), generate

    return call


@intrinsic
def as_writable(_: object, array: types.Array) -> Typed:
    """Kernels never write to their inputs, so one compiled version serves read-only ones too."""
    writable = array.copy(readonly=False)

    def generate(context: "Context", builder: ir.IRBuilder, _: object, own: Sequence) -> object:
        context.nrt.incref(builder, writable, own[0])
        return own[0]

    return writable(array), generate
