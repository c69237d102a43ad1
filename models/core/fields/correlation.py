"""A spatial correlation matrix, differentiable in its metric."""

from models.core.fields.correlation_kernels import correlations, correlations_pullback
from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Tensor


class _Pullback(KernelOp):
    kernel, gradient_in = staticmethod(correlations_pullback), "metric"


class CorrelationMatrix(KernelOp):
    """C[i, j] = correlation(h' metric h), where h = first[i] - second[j]"""

    kernel = staticmethod(correlations)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return self.gradients(inputs, "metric", _Pullback.of(*self.named(inputs), cotangents[0]))
