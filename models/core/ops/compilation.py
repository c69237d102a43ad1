"""Compile kernels once per version of their source, and hand them to PyTensor."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
import numba
from numba.core import cgutils
from numba.extending import intrinsic

from models.core.ops import kernel_cache
from models.core.ops.self_contained import SelfContained

kernel_cache.guard()


@cache
def source_hash(module: str) -> str:
    """Hash of a module's source and of the Ops modules that it imports, at any depth.

    Numba notices an edit to a kernel's own file but not to the kernels it calls, and PyTensor
    notices neither, so both caches are salted with this.
    """
    source = inspect.getsource(sys.modules[module])
    imported = re.findall(r"^from (models\.core\.ops\.\w+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(source_hash, imported)]).encode()).hexdigest()[:12]


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` lazily: cached on disk, free of the GIL, NaN instead of exceptions."""
    function.__qualname__ += f"_{source_hash(function.__module__)}"
    options |= {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}
    return numba.njit(cache=True, nogil=True, pipeline_class=SelfContained, **options)(function)


def tight(function: Callable[..., Any]) -> Any:
    """A `kernel` that neither makes nor returns arrays, and so need not count references."""
    return kernel(function, _nrt=False)


def linked(compiled: Any, input_types: tuple[Any, ...]) -> Any:
    """Return `call(arguments)`, through which jitted code reaches a kernel by symbol name.

    A direct call copies the kernel into every graph that uses it, where LLVM optimises it again.
    """
    argument_types = (numba.types.Tuple(input_types),)
    compiled.compile(argument_types)
    result = compiled.overloads[argument_types]
    return_type = result.signature.return_type
    symbol = f"fieldzoo_{compiled.py_func.__qualname__}"
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)

    @intrinsic
    def call(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            convention = context.call_conv
            function = cgutils.get_or_insert_function(
                builder.module, convention.get_function_type(return_type, argument_types), symbol
            )
            status, value = convention.call_function(
                builder, function, return_type, argument_types, values
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        return return_type(*argument_types), generate

    return call
