"""A latent vector autoregression, and a tabulated function of one number, as Ops."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.autoregression_kernels import (
    autoregress,
    autoregress_pullback,
    interpolate,
    look_ahead,
    look_ahead_pullback,
)
from models.core.ops.kernel_op import KernelOp, given_cotangents, typed

_PARAMETERS = typed("f2 f2 f2 f1 f2 f2 f2")


class _Pullback(KernelOp):
    kernel = staticmethod(autoregress_pullback)
    input_types, output_types = (*_PARAMETERS, *typed("f2 f2 f2 f0")), _PARAMETERS

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return shapes[: len(_PARAMETERS)]


class AutoregressiveStates(KernelOp):
    """From the kernels' `Autoregression` to the states and the log density of z."""

    kernel = staticmethod(autoregress)
    input_types, output_types = _PARAMETERS, typed("f2 f0 f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[0], (), shapes[0]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        given = given_cotangents(outputs[:2], cotangents[:2])
        return _Pullback()(*inputs, outputs[0], outputs[2], *given)


class _LookAheadPullback(KernelOp):
    kernel = staticmethod(look_ahead_pullback)
    input_types, output_types = typed("f1 f1 f2 f2 f2 f2 f2"), typed("f1 f1 f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return shapes[:3]


class LookAhead(KernelOp):
    kernel = staticmethod(look_ahead)
    input_types, output_types = typed("f1 f1 f2 f2 f2"), typed("f2 f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return shapes[3:]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        slopes = _LookAheadPullback()(*inputs[:3], *outputs, *given_cotangents(outputs, cotangents))
        return [*slopes, *(grad_not_implemented(self, k, inputs[k]) for k in (3, 4))]


class TableRow(KernelOp):
    """From a fractional position and a table to the interpolated row, and its slope."""

    kernel = staticmethod(interpolate)
    input_types, output_types = typed("f0 f2"), typed("f1 f1")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[1][1:]] * 2

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [pt.dot(cotangents[0], outputs[1]), grad_not_implemented(self, 1, inputs[1])]
