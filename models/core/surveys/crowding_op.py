"""The crowded link as an Op."""

from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Tensor
from models.core.surveys.crowding_kernels import crowded


class CrowdedLogRate(KernelOp):
    """log(level * log(1 + exp(state) / level))"""

    kernel = staticmethod(crowded)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return self.gradients(inputs, "states", [cotangents[0] * outputs[1]])
