"""Machine code that gives the same bits whatever else the process has compiled or loaded.

Numba copies a function into each of its callers and optimises it again there, which reorders its
sums. All copies keep one name, and the first to be loaded serves everybody. That is the original
in a process that compiles, and a copy in one that reads the cache, so the two would round
differently and one seed would give two sets of draws.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _finalize_specific(self) -> None:
        self._finalized = True
        # Callers link the unchanged module, so that they still merge what they have twice.
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.internal
        super()._finalize_specific()


class SelfContained(Compiler):
    """A `pipeline_class` whose functions call their own copies of others."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)
