"""A direction and a speed that depend on each other."""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from models.core.ops.records import Tensor


def _stretch(angle: Tensor, ratio: Tensor) -> Tensor:
    """Carries a uniform angle to a wrapped Cauchy at ratio (1 - rho) / (1 + rho), or back."""
    return 2 * pt.arctan2(ratio * pt.sin(angle / 2), pt.cos(angle / 2))


def _uniform(direction: Tensor, mu: Tensor, rho: Tensor) -> Tensor:
    """2 pi times the distribution function from direction zero, up to whole turns."""
    return _stretch(direction - mu, (1 + rho) / (1 - rho)) - _stretch(-mu, (1 + rho) / (1 - rho))


def _log_cauchy(angle: Tensor, rho: Tensor) -> Tensor:
    return pt.log((1 - rho**2) / (1 + rho**2 - 2 * rho * pt.cos(angle)))


class WrappedCauchyWeibullRV(SymbolicRandomVariable):
    name = "wrapped_cauchy_weibull"
    extended_signature = "[rng],[size],(),(),(),(),(),(),()->[rng],(2)"
    _print_name = ("WrappedCauchyWeibull", "\\operatorname{WrappedCauchyWeibull}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: object = None, rng: object = None) -> Tensor:
        mu, rho, alpha, beta, dependence, q, phase = parameters
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        draw = {"size": mu.shape if rv_size_is_none(size) else size, "return_next_rng": True}
        following, level = pt.random.uniform(0, 1, rng=rng, **draw)
        following, angle = pt.random.uniform(-np.pi, np.pi, rng=following, **draw)
        bound = phase + 2 * np.pi * q * level + _stretch(angle, (1 - dependence) / (1 + dependence))
        direction = mu + _stretch(bound - _uniform(mu, mu, rho), (1 - rho) / (1 + rho))
        pair = pt.stack([direction % (2 * np.pi), beta * (-pt.log1p(-level)) ** (1 / alpha)], -1)
        inputs = [rng, size, *parameters]
        return cls(inputs=inputs, outputs=[following, pair])(*inputs)


class WrappedCauchyWeibull(Continuous):
    """(direction in radians, speed) on the last axis, after Johnson and Wehrly (1978).

    The direction is wrapped Cauchy about `mu` with concentration `rho`, and the speed Weibull with
    shape `alpha` and scale `beta`. With F their distribution functions from zero,
    2 pi (F(direction) - q F(speed)) is wrapped Cauchy about `phase` with concentration
    `dependence`. `q` is 1 or -1.

        WrappedCauchyWeibull("z", 2.6, 0.9, 4.0, 0.6, dependence=0.1, q=-1, observed=two_columns)
    """

    rv_type = WrappedCauchyWeibullRV
    rv_op = WrappedCauchyWeibullRV.rv_op

    @classmethod
    def dist(
        cls,
        mu: Tensor,
        rho: Tensor,
        alpha: Tensor,
        beta: Tensor,
        dependence: Tensor = 0.0,
        q: Tensor = 1,
        phase: Tensor = 0.0,
        **kwargs: object,
    ) -> Tensor:
        given = (mu, rho, alpha, beta, dependence, q, phase)
        tensors = (
            pt.as_tensor(np.float64(x) if isinstance(x, float) else x).astype("float64")
            for x in given
        )
        return super().dist(list(pt.broadcast_arrays(*tensors)), **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, mu: Tensor, rho: Tensor, alpha: Tensor, beta: Tensor, *_: Tensor
    ) -> Tensor:
        return pt.broadcast_to(pt.stack([mu % (2 * np.pi), beta], axis=-1), rv.shape)

    def logp(
        value: Tensor,
        mu: Tensor,
        rho: Tensor,
        alpha: Tensor,
        beta: Tensor,
        dependence: Tensor,
        q: Tensor,
        phase: Tensor,
    ) -> Tensor:
        direction, speed = value[..., 0], value[..., 1]
        power = (speed / beta) ** alpha
        bound = _uniform(direction, mu, rho) + 2 * np.pi * q * pt.expm1(-power) - phase
        logp = _log_cauchy(direction - mu, rho) + _log_cauchy(bound, dependence) - np.log(2 * np.pi)
        logp = pt.switch(speed > 0, logp + pt.log(alpha * power / speed) - power, -np.inf)
        valid = [(c >= 0) & (c < 1) for c in (rho, dependence)] + [
            alpha > 0,
            beta > 0,
            pt.eq(abs(q), 1),
        ]
        return check_parameters(
            logp, *valid, msg="0 <= rho, dependence < 1; alpha, beta > 0; q = +-1"
        )
