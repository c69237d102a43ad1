"""Distributions and finite elements for use in any PyMC model."""

from models.core.counts.distribution import (
    BivariatePoisson,
    SharedCounts,
    ZeroInflatedBivariatePoisson,
)
from models.core.distributions.cylindrical import WrappedCauchyWeibull
from models.core.elements.meshing import grid_mesh, line_mesh, mesh_within
from models.core.elements.propagator import fem_propagator
from models.core.fields.covariance import Lasting, Swing
from models.core.fields.distribution import GaussianField, Separable
from models.core.statespace.distribution import StateSpaceNormal

__all__ = [
    "BivariatePoisson",
    "GaussianField",
    "Lasting",
    "Separable",
    "SharedCounts",
    "StateSpaceNormal",
    "Swing",
    "WrappedCauchyWeibull",
    "ZeroInflatedBivariatePoisson",
    "fem_propagator",
    "grid_mesh",
    "line_mesh",
    "mesh_within",
]
