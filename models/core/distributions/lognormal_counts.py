"""Zero-inflated counts whose log rates have correlated normal errors."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from models.core.ops.lognormal_counts import lognormal_counts_logp


def _random(log_rate: Any, p_zero: Any, covariance: Any, size: Any) -> Any:
    rate = pt.exp(pt.minimum(pm.MvNormal.dist(log_rate, covariance), 35.0))
    return pm.Poisson.dist(rate * pm.Bernoulli.dist(1 - p_zero))


def _support_point(rv: Any, size: Any, log_rate: Any, p_zero: Any, covariance: Any) -> Any:
    return pt.floor((1 - p_zero) * pt.exp(log_rate))


def lognormal_counts(name: str, log_rate: Any, p_zero: Any, covariance: Any, **kwargs: Any) -> Any:
    """A model variable of shape (row, species), like `log_rate` and `p_zero`."""
    return pm.CustomDist(
        name,
        log_rate,
        p_zero,
        covariance,
        dist=_random,
        logp=lognormal_counts_logp,
        support_point=_support_point,
        signature="(k),(k),(k,k)->(k)",
        class_name="LognormalCounts",
        **kwargs,
    )
