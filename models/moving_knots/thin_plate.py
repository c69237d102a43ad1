"""A thin-plate surface for each step, differentiable in its knots."""

from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Tensor
from models.moving_knots.kernels import thin_plate_pullback, thin_plate_sum


class _Pullback(KernelOp):
    kernel, gradient_in = staticmethod(thin_plate_pullback), "knots heights"


class ThinPlateSum(KernelOp):
    """sum over knots of height (1 - r^2 + r^2 log r^2), for a point at distance r < 1 from it"""

    kernel = staticmethod(thin_plate_sum)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        slopes = _Pullback.of(*self.named(inputs), cotangents[0])
        return self.gradients(inputs, _Pullback.gradient_in, slopes)
