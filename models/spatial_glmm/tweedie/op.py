"""Tweedie's series as an Op."""

from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Tensor
from models.spatial_glmm.tweedie.kernels import tweedie_series


class TweedieSeries(KernelOp):
    """log c(y), where c(y) is the factor of the density that does not depend on the mean"""

    kernel = staticmethod(tweedie_series)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        slopes = [(cotangents[0] * own).sum() for own in outputs[1:]]
        return self.gradients(inputs, "phi power", slopes)
