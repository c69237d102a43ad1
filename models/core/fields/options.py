"""Options, roles and priors that the Gaussian fields have in common."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from data_prep.errors import InputError
from data_prep.schema import Role
from models.core.bases.sites import Sites
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior

Family = Literal["exponential", "matern32", "matern52", "gaussian"]
COVARIANCES = get_args(Family)
STRETCHES = ("along x", "diagonal")  # the two numbers of an anisotropy
PLANE = (
    Role("x", "coordinate", "east, in any unit"),
    Role("y", "coordinate", "north, in that unit"),
)


@dataclass(frozen=True)
class FieldOptions(ModelOptions):
    covariance: Family = option("exponential", "of the field in space, from rough to smooth")
    anisotropic: bool = option(False, "let the range depend on direction")


def covariance_priors(sites: Sites, anisotropic: bool) -> dict[str, Prior]:
    priors = {"range": Prior.of("LogNormal", np.log(sites.extent / 5), 1.2)}
    return priors | ({"anisotropy": Prior.of("Normal", 0, 0.5)} if anisotropic else {})


def require_sites(sites: Sites, what: str = "sites") -> None:
    if len(sites.points) < 3:
        raise InputError(f"has values at {len(sites.points)} {what}; a field needs three or more")
