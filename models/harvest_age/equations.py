"""From survivorship and harvest rates to ages, in NumPy or in PyTensor."""

import numpy as np

from models.core.ops.records import Floats, Number
from models.core.ops.tensors import gammaln, library_of

# A tanh-sinh rule on (0, 1), which is exact to rounding for the integrand's singular ends
_LINE = np.arange(-30, 31) / 9
_LOG_NODES = -np.logaddexp(0, -np.pi * np.sinh(_LINE))
_WEIGHTS = np.pi / 9 * np.cosh(_LINE) * np.exp(_LOG_NODES) * -np.expm1(_LOG_NODES)


def log_survivorship(alpha: Floats, beta: Floats, lifespan: int) -> Floats:
    """(group, age from 1): the log of a Beta's mass above age / lifespan.

    Unlike the incomplete beta function, this integral has a gradient that compiles quickly.
    """
    math = library_of(alpha)
    a, b, left = alpha[:, None], beta[:, None], np.log1p(-np.arange(1, lifespan) / lifespan)
    inner = math.log1p(-math.exp(left[:, None] + _LOG_NODES / b[..., None]))
    integral = math.sum(_WEIGHTS * math.exp((a[..., None] - 1) * inner), axis=-1)
    return b * left + math.log(integral) + gammaln(a + b) - gammaln(a) - gammaln(b + 1)


def stable_ages(log_surviving: Floats, p_adult: Floats, pooling: np.ndarray) -> Floats:
    """(group, class) just after the harvest. `pooling` sums the years of age into classes."""
    math = library_of(p_adult)
    older = math.exp(log_surviving + np.arange(1, len(pooling)) * math.log1p(-p_adult)[:, None])
    numbers = pooling[0] + older @ pooling[1:]
    return numbers / numbers.sum(axis=1)[:, None]


def log_catch(ages: Floats, deviations: Number, selectivity: Floats, classes: int) -> Floats:
    """(sample, class), up to a constant in each row. `selectivity` is a ratio of odds."""
    math = library_of(ages)
    logit = math.log(ages) - math.log1p(-ages) + deviations
    return np.eye(classes)[0] * math.log(selectivity)[:, None] - math.logaddexp(0.0, -logit)
