"""A thin-plate surface for each step, differentiable in its knots."""

from typing import Any

from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.kernel_op import KernelOp, typed
from models.core.ops.thin_plate_kernels import thin_plate_pullback, thin_plate_sum


class _Pullback(KernelOp):
    kernel = staticmethod(thin_plate_pullback)
    input_types, output_types = typed("f3 f2 f2 f2"), typed("f3 f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return shapes[:2]


class ThinPlateSum(KernelOp):
    kernel = staticmethod(thin_plate_sum)
    input_types, output_types = typed("f3 f2 f2"), typed("f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [(shapes[0][0], shapes[2][1])]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [*_Pullback()(*inputs, cotangents[0]), grad_not_implemented(self, 2, inputs[2])]
