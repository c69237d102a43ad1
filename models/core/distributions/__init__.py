"""PyMC distributions for use in any model."""

from models.core.distributions.cylindrical import WrappedCauchyWeibull
from models.core.distributions.shared_counts import (
    BivariatePoisson,
    SharedCounts,
    ZeroInflatedBivariatePoisson,
)

__all__ = [
    "BivariatePoisson",
    "SharedCounts",
    "WrappedCauchyWeibull",
    "ZeroInflatedBivariatePoisson",
]
