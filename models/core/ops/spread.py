"""Reaction and diffusion on a lattice (Hsu, 2022, chapter 5), as an Op and its pullback."""

from typing import Any

from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.kernel_op import KernelOp, given_cotangents, typed
from models.core.ops.spread_kernels import spread, spread_pullback

_PARAMETERS, _DATA = typed("f2 f1 f2 f1"), typed("f2 f2 f2 i1 i1")


class _Pullback(KernelOp):
    kernel = staticmethod(spread_pullback)
    input_types, output_types = (*_PARAMETERS, *_DATA, *typed("f2 f2 f0")), _PARAMETERS

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return shapes[: len(_PARAMETERS)]


class SpreadStates(KernelOp):
    """From the kernels' `Spread` to the states and the log density of z."""

    kernel = staticmethod(spread)
    input_types, output_types = (*_PARAMETERS, *_DATA), typed("f2 f0")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [(shapes[0][0], shapes[1][0]), ()]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        given = given_cotangents(outputs, cotangents)
        fixed = [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        return [*_Pullback()(*inputs, outputs[0], *given), *fixed[len(_PARAMETERS) :]]
