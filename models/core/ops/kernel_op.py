"""The base of every Op that is one Numba kernel."""

from typing import Any, ClassVar

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from models.core.ops.compilation import linked, source_hash


def typed(codes: str) -> tuple[Any, ...]:
    """Tensor types from codes: 'f2 i1' is a float64 matrix and an int64 vector."""
    dtypes = {"f": "float64", "i": "int64"}
    return tuple(pt.TensorType(dtypes[c[0]], shape=(None,) * int(c[1:])) for c in codes.split())


def given_cotangents(outputs: Any, cotangents: Any) -> list[Any]:
    """With zeros for the outputs that the cost does not use."""
    return [
        pt.zeros_like(output) if isinstance(c.type, DisconnectedType) else c
        for output, c in zip(outputs, cotangents, strict=True)
    ]


class KernelOp(Op):
    """Subclasses name a `kernel` from one tuple of C-ordered arrays to a tuple of new arrays.

    They get `make_node`, `perform` and a cached Numba implementation, and add `pullback`.
    """

    __props__ = ()
    kernel: ClassVar[Any]
    input_types: ClassVar[tuple[Any, ...]]
    output_types: ClassVar[tuple[Any, ...]]

    def make_node(self, *inputs: Any) -> Apply:
        tensors = []
        for value, expected in zip(inputs, self.input_types, strict=True):
            tensor = pt.as_tensor(value)
            if tensor.ndim != expected.ndim:
                raise TypeError(f"{self} expected {expected}, not {tensor.type}")
            tensors.append(tensor.astype(expected.dtype))
        return Apply(self, tensors, [kind() for kind in self.output_types])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        results = self.kernel(tuple(np.require(array, requirements=["C", "W"]) for array in inputs))
        for storage, result in zip(outputs, results, strict=True):
            storage[0] = result


@numba.extending.intrinsic
def _as_writable(typing_context: Any, array: Any) -> Any:
    """Kernels never write to their inputs, so one compiled version serves read-only ones too."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, signature.return_type, values[0])
        return values[0]

    return array.copy(readonly=False)(array), generate


@register_funcify_and_cache_key(KernelOp)
def _funcify(op: KernelOp, node: Apply, **_: Any) -> tuple[Any, str]:
    types = tuple(numba.types.Array(getattr(numba, t.dtype), t.ndim, "C") for t in op.input_types)
    names = [f"x{k}" for k in range(len(types))]
    arguments = "".join(
        f"writable(contiguous({name})), " if kind.ndim else f"scalar({name}.item()), "
        for name, kind in zip(names, types, strict=True)
    )
    pick = "[0]" if len(op.output_types) == 1 else ""
    function = compile_numba_function_src(
        f"def run({', '.join(names)}): return call(({arguments})){pick}",
        "run",
        {
            "call": linked(op.kernel, types),
            "writable": _as_writable,
            "contiguous": np.ascontiguousarray,
            "scalar": np.array,
            "__name__": __name__,
        },
    )
    return numba_njit(function), f"{type(op).__qualname__}_{source_hash(type(op).__module__)}"
