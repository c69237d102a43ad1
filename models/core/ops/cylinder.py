"""Cylindrical emissions, and the hidden Potts field that mixes them, as Ops."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.cylinder_kernels import emissions
from models.core.ops.kernel_op import KernelOp, typed
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.potts_kernels import hidden_potts


class Emissions(KernelOp):
    kernel = staticmethod(emissions)
    input_types, output_types = typed("f2 f1 f2"), typed("f2 f3")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [(shapes[0][0], shapes[2][1]), (*shapes[0], shapes[2][1])]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        fixed = [grad_not_implemented(self, k, inputs[k]) for k in (1, 2)]
        return [pt.sum(cotangents[0][:, None] * outputs[1], axis=2), *fixed]


class HiddenPotts(LikelihoodOp):
    parameters, data = "f2 f0 f2", "f2 f1 i1"
    kernel = staticmethod(hidden_potts)
