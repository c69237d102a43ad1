"""A tabulated function of one number, as an Op."""

import pytensor.tensor as pt

from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Tensor
from models.core.ops.table_kernels import interpolate


class TableRow(KernelOp):
    """value = sum over the six rows k nearest `position` of Lagrange_k(position) table[k]"""

    kernel = staticmethod(interpolate)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return self.gradients(inputs, "position", [pt.dot(cotangents[0], outputs[1])])
