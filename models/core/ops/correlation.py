"""A spatial correlation matrix, differentiable in its metric."""

from typing import Any

from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.correlation_kernels import correlations, correlations_pullback
from models.core.ops.kernel_op import KernelOp, typed


class _Pullback(KernelOp):
    kernel = staticmethod(correlations_pullback)
    input_types, output_types = typed("f1 f1 f2 f2 f2"), typed("f1")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[0]]


class Correlation(KernelOp):
    kernel = staticmethod(correlations)
    input_types, output_types = typed("f1 f1 f2 f2"), typed("f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [(shapes[2][1], shapes[3][1])]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        fixed = [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        return [_Pullback()(*inputs, cotangents[0]), *fixed[1:]]


def correlation_matrix(metric: Any, family: Any, points: Any) -> Any:
    """`points` is (point, 2), and `family` a row of `FAMILIES`."""
    return Correlation()(metric, family, points.T, points.T)
