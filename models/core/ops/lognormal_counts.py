"""Zero-inflated Poisson-lognormal counts (Aitchison and Ho, 1989), errors integrated out."""

from typing import Any

from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from models.core.bases.quadrature import hermite_rules
from models.core.ops.kernel_op import KernelOp, typed
from models.core.ops.lognormal_counts_kernels import lognormal_counts


class LognormalCountsLogp(KernelOp):
    kernel = staticmethod(lognormal_counts)
    input_types = typed("f2 f2 f2 f2 f2 f1 i1")
    output_types = typed("f1 f2 f2 f3")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[0][:1], shapes[1], shapes[2], (shapes[0][0], *shapes[3])]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        gradients = [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        if all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            weight = cotangents[0][:, None]
            d_covariance = (weight[:, None] * outputs[3]).sum(axis=0)
            gradients[1:4] = weight * outputs[1], weight * outputs[2], d_covariance
        return gradients


def lognormal_counts_logp(counts: Any, log_rate: Any, p_zero: Any, covariance: Any) -> Any:
    """log P of each row of counts; all but the errors' covariance are (row, species)."""
    return LognormalCountsLogp()(counts, log_rate, p_zero, covariance, *hermite_rules())[0]
