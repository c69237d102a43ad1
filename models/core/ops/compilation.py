"""Compile kernels once per version of their source."""

import ast
import hashlib
import inspect
import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import resolve_name
from typing import TYPE_CHECKING, Any

import llvmlite.binding
import numba

from models.core.ops import kernel_cache, shared_code
from models.core.ops.private import has_private
from models.core.ops.self_contained import SELF_CONTAINED

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

# A vectorised loop falls back on scalar code, which rounds differently, if two of its arrays lie
# within one round of it. Small arrays lie that near by chance when a round is over two vectors,
# and then the same seed would not give the same draws.
llvmlite.binding.set_option("", "-force-target-max-vector-interleave=2")
kernel_cache.guard()
_CAN_SKIP_COUNTS = has_private(
    "numba.core.options", "DefaultOptions._nrt", otherwise="small kernels run slower"
)
_CAN_SEE_CALLS = has_private(
    "numba.core.dispatcher", "Dispatcher.get_call_template", otherwise="compiling is slower"
)


@cache
def _imports(module: str) -> list[str]:
    """The modules of the zoo, and of its own package, that a module imports as it loads."""
    names, package = [], sys.modules[module].__package__
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            parts = (f"{source}.{alias.name}" for alias in node.names)
            names += [part if part in sys.modules else source for part in parts]
    own = ("models", module.partition(".")[0])
    return [name for name in names if name in sys.modules and name.partition(".")[0] in own]


@cache
def source_hash(module: str) -> str:
    """Hash of a module's source and of all that it imports from the zoo, at any depth.

    Numba notices an edit to a kernel's own file but not to the kernels it calls, and PyTensor
    notices neither, so both caches are salted with this.
    """
    reached = [module]
    for name in reached:
        reached += [other for other in dict.fromkeys(_imports(name)) if other not in reached]
    sources = (inspect.getsource(sys.modules[name]) for name in reached)
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:12]


def kernel[F: Callable](function: F, **options: Any) -> F:
    """Compile `function` lazily: cached on disk, free of the GIL, NaN instead of exceptions."""
    function.__qualname__ += f"_{source_hash(function.__module__)}"
    options |= {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}
    options |= {"cache": True, "nogil": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(**SELF_CONTAINED, **options)(function)
    if _CAN_SEE_CALLS and not numba.config.DISABLE_JIT:
        _prepare_for_callers(compiled)
    return compiled


def _prepare_for_callers(compiled: "Dispatcher") -> None:
    """Numba would compile a kernel again for each constant that another calls it with, and would
    copy it into each of them."""
    typed_call = compiled.get_call_template

    def template_for(kinds: Sequence[numba.types.Type], keywords: dict) -> tuple:
        template = typed_call(tuple(map(numba.types.unliteral, kinds)), keywords)
        if SELF_CONTAINED:
            shared_code.offer(compiled)
        return template

    vars(compiled)["get_call_template"] = template_for


def tight[F: Callable](function: F) -> F:
    """A `kernel` that neither makes nor returns arrays, and so need not count references."""
    return kernel(function, _nrt=False) if _CAN_SKIP_COUNTS else kernel(function)
