"""Correlated counts with excess zeros."""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete, SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from models.core.counts.limits import LARGEST_RATE
from models.core.counts.shared_counts import shared_counts_logp
from models.core.ops.records import Tensor


class SharedCountsRV(SymbolicRandomVariable):
    name = "shared_counts"
    extended_signature = "[rng],[size],(c),(c),(c)->[rng],(k)"
    _print_name = ("SharedCounts", "\\operatorname{SharedCounts}")

    @classmethod
    def rv_op(
        cls, mu: Tensor, p_zero: Tensor, alpha: Tensor, *, size: Tensor = None, rng: object = None
    ) -> Tensor:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        shape = mu.shape if rv_size_is_none(size) else (*size, mu.shape[-1])
        poisson = pt.isinf(alpha)
        spread = pt.switch(poisson, 1.0, alpha)
        draw = {"size": shape, "return_next_rng": True}
        following, gamma = pt.random.gamma(spread, scale=1 / spread, rng=rng, **draw)
        following, uniform = pt.random.uniform(0, 1, rng=following, **draw)
        rate = mu * pt.switch(poisson, 1.0, gamma) * (uniform >= p_zero)
        following, z = pt.random.poisson(pt.minimum(rate, LARGEST_RATE), rng=following, **draw)
        inputs = [rng, size, mu, p_zero, alpha]
        return cls(inputs=inputs, outputs=[following, z[..., :-1] + z[..., -1:]])(*inputs)


class SharedCounts(Discrete):
    """Counts Y_j = Z_j + Z_shared for any number of species, on the last axis.

    Each Z is zero with probability `p_zero`, and otherwise has mean `mu`: Poisson where `alpha` is
    infinite, else negative binomial with variance mu + mu^2 / alpha. The parameters' last axis
    lists the species and then the shared component. `p_zero` is one minus PyMC's `psi`.

        SharedCounts("y", mu=[2, 3, 1, 0.5], p_zero=[0.3, 0.3, 0.6, 0], observed=three_columns)
    """

    rv_type = SharedCountsRV
    rv_op = SharedCountsRV.rv_op

    @classmethod
    def dist(
        cls, mu: Tensor, p_zero: Tensor = 0.0, alpha: Tensor = np.inf, **kwargs: object
    ) -> Tensor:
        parameters = _float64(mu, p_zero, alpha)
        if parameters[0].ndim == 0 or parameters[0].type.shape[-1] == 1:
            raise ValueError("mu needs an entry for each species and one for the shared count")
        return super().dist(parameters, **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, mu: Tensor, p_zero: Tensor, alpha: Tensor
    ) -> Tensor:
        z = pt.floor(mu * (1 - p_zero))
        return pt.broadcast_to(z[..., :-1] + z[..., -1:], rv.shape)

    def logp(value: Tensor, mu: Tensor, p_zero: Tensor, alpha: Tensor) -> Tensor:
        valid = (mu >= 0, p_zero >= 0, p_zero <= 1, alpha > 0)
        message = "mu >= 0, 0 <= p_zero <= 1, alpha > 0"
        return check_parameters(shared_counts_logp(value, mu, p_zero, alpha), *valid, msg=message)


def _float64(*parameters: Tensor) -> list[Tensor]:
    """Broadcast together. PyTensor would store a Python float such as 0.5 in single precision."""
    return pt.broadcast_arrays(*(pt.as_tensor(x).astype("float64") for x in parameters))


def _side_by_side(*parameters: Tensor) -> Tensor:
    return pt.stack(_float64(*parameters), axis=-1)


class BivariatePoisson:
    """(Z1 + Z3, Z2 + Z3) for independent Poisson Z with means `mu1`, `mu2`, `mu3`.

    The pair lies on the last axis, and its covariance is `mu3`.
    """

    def __new__(cls, name: str, mu1: Tensor, mu2: Tensor, mu3: Tensor, **kwargs: object) -> Tensor:
        return SharedCounts(name, _side_by_side(mu1, mu2, mu3), **kwargs)

    @staticmethod
    def dist(mu1: Tensor, mu2: Tensor, mu3: Tensor, **kwargs: object) -> Tensor:
        return SharedCounts.dist(_side_by_side(mu1, mu2, mu3), **kwargs)


class ZeroInflatedBivariatePoisson:
    """A `BivariatePoisson` in which each Z is a structural zero with its own probability."""

    def __new__(
        cls,
        name: str,
        mu1: Tensor,
        mu2: Tensor,
        mu3: Tensor,
        p_zero1: Tensor,
        p_zero2: Tensor,
        p_zero3: Tensor = 0.0,
        **kwargs: object,
    ) -> Tensor:
        mu, p_zero = _side_by_side(mu1, mu2, mu3), _side_by_side(p_zero1, p_zero2, p_zero3)
        return SharedCounts(name, mu, p_zero, **kwargs)

    @staticmethod
    def dist(
        mu1: Tensor,
        mu2: Tensor,
        mu3: Tensor,
        p_zero1: Tensor,
        p_zero2: Tensor,
        p_zero3: Tensor = 0.0,
        **kwargs: object,
    ) -> Tensor:
        mu, p_zero = _side_by_side(mu1, mu2, mu3), _side_by_side(p_zero1, p_zero2, p_zero3)
        return SharedCounts.dist(mu, p_zero, **kwargs)
