"""Machine code that gives the same bits whatever else the process has compiled or loaded.

Numba copies a function into each of its callers and optimises it again there, which reorders its
sums. All copies keep one name, and the first to be loaded serves everybody. That is the original
in a process that compiles, and a copy in one that reads the cache, so the two would round
differently and one seed would give two sets of draws. So each caller keeps its copies to itself,
and the long kernels of `shared_code` are not copied at all.
"""

from collections.abc import Callable

from llvmlite.binding import Linkage

from models.core.ops.private import has_private
from models.core.ops.shared_code import CALLEES

_OTHERWISE = "one seed may give other draws in another process"
_LIBRARY_PARTS = (
    "_finalize_specific",
    "_get_module_for_linking",
    "add_linking_library",
    "enable_object_caching",
)


def _pipeline() -> type:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Library(JITCodeLibrary):
        def add_linking_library(self, library: JITCodeLibrary) -> None:
            if callee := CALLEES.get(library):
                callee()
                self._reload_init.add(callee)
            else:
                self._reload_init.update(library._reload_init)
                super().add_linking_library(library)

        def _finalize_specific(self) -> None:
            self._finalized = True
            # Callers link the unchanged module, so that they still merge what they have twice.
            self._shared_module = self._get_module_for_linking().clone()
            for function in self._final_module.functions:
                if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                    function.linkage = Linkage.internal
            super()._finalize_specific()

    class SelfContained(Compiler):
        def compile_extra(self, func: Callable) -> object:
            self.state.library = Library(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
            compiled = super().compile_extra(func)
            # Numba leaves these out of the cache for a C callback.
            compiled.reload_init[:] = {*compiled.reload_init, *self.state.library._reload_init}
            return compiled

    return SelfContained


# Numba's options for functions that call their own copies of others
SELF_CONTAINED: dict[str, type] = {}
if has_private(
    "numba.core.codegen",
    *(f"JITCodeLibrary.{part}" for part in _LIBRARY_PARTS),
    otherwise=_OTHERWISE,
) and has_private("numba.core.compiler", "Compiler.compile_extra", otherwise=_OTHERWISE):
    SELF_CONTAINED["pipeline_class"] = _pipeline()
