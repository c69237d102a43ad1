"""Zero-inflated Poisson-lognormal counts (Aitchison and Ho, 1989), errors integrated out."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from models.core.bases.quadrature import hermite_rules
from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.records import Tensor
from models.zip_lognormal.kernels import NoisyRates, lognormal_counts


class LognormalCountsLogp(KernelOp):
    """log P(y) = log integral of prod over j of ZIP(y_j; exp(log_rate_j + e_j)) Normal(e) de"""

    kernel = staticmethod(lognormal_counts)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        if not all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            return self.gradients(inputs, "", [])
        weight = cotangents[0][:, None]
        slopes = (
            weight * outputs[1],
            weight * outputs[2],
            (weight[:, None] * outputs[3]).sum(axis=0),
        )
        return self.gradients(inputs, "log_rate p_zero covariance", slopes)


def _logp(counts: Tensor, log_rate: Tensor, p_zero: Tensor, cov: Tensor) -> Tensor:
    return LognormalCountsLogp.of(NoisyRates(counts, log_rate, p_zero, cov, *hermite_rules())).logp


def _random(log_rate: Tensor, p_zero: Tensor, cov: Tensor, size: Tensor) -> Tensor:
    rate = pt.exp(pt.minimum(pm.MvNormal.dist(log_rate, cov), 35.0))
    return pm.Poisson.dist(rate * pm.Bernoulli.dist(1 - p_zero))


def _support_point(rv: Tensor, size: Tensor, log_rate: Tensor, p_zero: Tensor, _: Tensor) -> Tensor:
    return pt.floor((1 - p_zero) * pt.exp(log_rate))


class LognormalCounts:
    """Y_j = 0 with probability p_zero, else Poisson(exp(log_rate_j + e_j)); e ~ Normal(0, cov).

    The counts, `log_rate` and `p_zero` are (row, species), and each row has its own e.
    """

    def __new__(
        cls, name: str, *, log_rate: Tensor, p_zero: Tensor, cov: Tensor, **kwargs: object
    ) -> Tensor:
        return pm.CustomDist(
            name,
            log_rate,
            p_zero,
            cov,
            dist=_random,
            logp=_logp,
            support_point=_support_point,
            signature="(k),(k),(k,k)->(k)",
            class_name=cls.__name__,
            **kwargs,
        )
