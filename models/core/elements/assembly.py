"""Finite-element assembly on a fixed sparsity pattern."""

import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply

from models.core.elements.assembly_kernels import Elements, gather, scatter
from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Floats, Ints, Tensor


class Assemble(KernelOp):
    """values[slots[e, k]] += coefficients[e, term] tensors[e, term, k]"""

    kernel = staticmethod(scatter)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [True], [False], [False]]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        slope = AssembleTransposed.of(cotangents[0], self.named(inputs)[1])
        slopes = self.gradients(inputs, "coefficients", [slope])
        return [*slopes[:2], disconnected_type(), disconnected_type()]


class AssembleTransposed(KernelOp):
    """coefficients[e, term] = sum over k of values[slots[e, k]] tensors[e, term, k]"""

    kernel = staticmethod(gather)


def assemble(coefficients: Floats, tensors: Floats, slots: Ints, indices: Ints) -> Tensor:
    """Sum coefficients[e, term] * tensors[e, term, k] into entry slots[e, k] of a sparse matrix.

    The result holds one value for each of the pattern's `indices`. Assembly is linear, so its
    pullback is the same loop transposed, and both cost one pass over the elements.
    """
    tensors = pt.as_tensor(tensors)
    coefficients = pt.specify_shape(coefficients, (tensors.shape[0], tensors.shape[1]))
    return Assemble.of(coefficients, Elements(tensors, slots, indices))
