"""Finite-element assembly on a fixed sparsity pattern."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import disconnected_type, grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.assembly_kernels import gather, scatter
from models.core.ops.kernel_op import KernelOp, typed


class Assemble(KernelOp):
    kernel = staticmethod(scatter)
    input_types = typed("f2 f3 i2 i1")
    output_types = typed("f1")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[3]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [True], [False], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        _, tensors, slots, _ = inputs
        return [
            AssembleTransposed()(cotangents[0], tensors, slots),
            grad_not_implemented(self, 1, tensors),
            disconnected_type(),
            disconnected_type(),
        ]


class AssembleTransposed(KernelOp):
    kernel = staticmethod(gather)
    input_types = typed("f1 f3 i2")
    output_types = typed("f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[1][:2]]


def assemble(coefficients: Any, tensors: Any, slots: Any, indices: Any) -> Any:
    """Sum coefficients[e, term] * tensors[e, term, k] into entry slots[e, k] of a sparse matrix.

    The result holds one value for each of the pattern's `indices`. Assembly is linear, so its
    pullback is the same loop transposed, and both cost one pass over the elements.
    """
    tensors = pt.as_tensor(tensors)
    coefficients = pt.specify_shape(coefficients, (tensors.shape[0], tensors.shape[1]))
    return Assemble()(coefficients, tensors, slots, indices)
