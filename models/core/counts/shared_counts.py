"""Counts that share one component (Arab, 2007, section 3.3.2), as one fused Op."""

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from models.core.counts.shared_counts_kernels import Components, shared_counts
from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Floats, Number, Tensor, mapped


class SharedCountsLogp(KernelOp):
    """log P(y) = log sum over z of P(shared count is z) prod over j of P(own count j is y_j - z)"""

    kernel = staticmethod(shared_counts)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        if not all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            return self.gradients(inputs, "", [])
        slopes = [cotangents[0][:, None] * slope for slope in outputs[1:]]
        return self.gradients(inputs, "mu p_zero alpha", slopes)


def shared_counts_logp(counts: Floats, mu: Number, p_zero: Number, alpha: Number) -> Tensor:
    """log P(counts), with species on the last axis; all leading axes broadcast.

    The parameters' last axis has one more entry, for the shared count. An infinite `alpha` makes
    a component Poisson. A NaN count is missing, and is summed out. A row costs min(counts) + 1
    terms, and the gradient comes from the same pass.
    """
    counts = pt.as_tensor(counts).astype("float64")
    *parameters, _ = pt.broadcast_arrays(mu, p_zero, alpha, counts[..., 0, None])
    leading = tuple(parameters[0].shape)[:-1]
    inputs = Components(pt.broadcast_to(counts, (*leading, counts.shape[-1])), *parameters)
    if inputs.counts.ndim == 2:
        return SharedCountsLogp.of(inputs).logp
    rows = mapped(lambda x: x.reshape((-1, x.shape[-1])), inputs)
    return SharedCountsLogp.of(rows).logp.reshape(leading)
