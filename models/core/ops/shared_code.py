"""Let a kernel call a long one where it lies, as a program calls a shared library.

Numba would copy it into every caller, and optimise it again in each. That was over a third of
the time of compiling, and gained nothing, since a long function is not inlined.
"""

import sys
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import llvmlite.binding

if TYPE_CHECKING:
    from numba.core.codegen import CodeLibrary
    from numba.core.dispatcher import Dispatcher

_LONG = 300  # lines of optimised code, several times what LLVM will inline


class Callee(NamedTuple):
    """One compiled version of a kernel. It is kept in the cache with each of its callers."""

    module: str
    name: str
    kinds: tuple
    symbol: str  # as its callers know it, for another process may compile it under another

    def __call__(self) -> None:
        """Load or compile it, before a caller is loaded."""
        kernel = getattr(sys.modules[self.module], self.name)
        kernel.compile(self.kinds)
        compiled = kernel.overloads[self.kinds]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        llvmlite.binding.add_symbol(self.symbol, address)


# None for code that is to be copied
CALLEES: WeakKeyDictionary["CodeLibrary", Callee | None] = WeakKeyDictionary()


def offer(kernel: "Dispatcher") -> None:
    """Enter each compiled version of a kernel, which another is about to call, in `CALLEES`."""
    module, name = kernel.py_func.__module__, kernel.py_func.__name__
    can_be_found = getattr(sys.modules[module], name, None) is kernel
    for kinds, compiled in kernel.overloads.items():
        library, symbol = compiled.library, compiled.fndesc.llvm_func_name
        if library in CALLEES:
            continue
        # Whoever copies it needs its callees too, which a library from the cache has forgotten.
        library._reload_init.update(compiled.reload_init or ())
        lines = str(library._get_module_for_linking().get_function(symbol)).count("\n")
        is_shared = can_be_found and lines > _LONG
        CALLEES[library] = Callee(module, name, kinds, symbol) if is_shared else None
