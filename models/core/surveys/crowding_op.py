"""The crowded link and its inverse as Ops."""

from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Tensor
from models.core.surveys.crowding_kernels import crowded, needed


class CrowdedLogRate(KernelOp):
    """log(level * log(1 + exp(state) / level))"""

    kernel = staticmethod(crowded)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return self.gradients(inputs, "states", [cotangents[0] * outputs[1]])


class NeededState(KernelOp):
    """log(level * (exp(rate / level) - 1))"""

    kernel = staticmethod(needed)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return self.gradients(inputs, "log_rates", [cotangents[0] * outputs[1]])
