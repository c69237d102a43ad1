"""Counts that share one component (Arab, 2007, section 3.3.2), as one fused Op."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph import Apply

from models.core.ops.kernel_op import KernelOp, typed
from models.core.ops.shared_counts_kernels import shared_counts


class SharedCountsLogp(KernelOp):
    kernel = staticmethod(shared_counts)
    input_types = typed("f2 f2 f2 f2")
    output_types = typed("f1 f2 f2 f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[0][:1], *shapes[1:]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            return [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        slopes = [cotangents[0][:, None] * slope for slope in outputs[1:]]
        return [grad_undefined(self, 0, inputs[0]), *slopes]


def shared_counts_logp(counts: Any, mu: Any, p_zero: Any, alpha: Any) -> Any:
    """log P(counts), with species on the last axis; all leading axes broadcast.

    The parameters' last axis has one more entry, for the shared count. An infinite `alpha` makes
    a component Poisson. A NaN count is missing, and is summed out. A row costs min(counts) + 1
    terms, and the gradient comes from the same pass.
    """
    counts = pt.as_tensor(counts).astype("float64")
    mu, p_zero, alpha, _ = pt.broadcast_arrays(mu, p_zero, alpha, counts[..., :1])
    leading = tuple(mu.shape)[:-1]
    counts = pt.broadcast_to(counts, (*leading, counts.shape[-1]))
    if counts.ndim == 2:
        return SharedCountsLogp()(counts, mu, p_zero, alpha)[0]
    rows = (x.reshape((-1, x.shape[-1])) for x in (counts, mu, p_zero, alpha))
    return SharedCountsLogp()(*rows)[0].reshape(leading)
