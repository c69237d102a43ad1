"""Regimes of direction and speed on a hidden Markov field (Lagona, 2018).

    P(classes) is proportional to exp(coupling x the number of neighbours that agree)
    direction | class ~ WrappedCauchy(heading, concentration)
    speed | class ~ Weibull(shape, scale)

Within a class, a wrapped Cauchy copula with concentration `dependence` binds the two.
"""

import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.priors import Priors
from models.cylindrical_field.distribution import PottsField, PottsMixture
from models.cylindrical_field.problem import VectorProblem
from models.cylindrical_field.regimes import Laws, in_disc


def build(problem: VectorProblem) -> pm.Model:
    """A normal field stands in for the classes, which are summed out."""
    prior = Priors(problem.priors)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Each class's law
        direction = prior("direction_raw", dims=("regime", "axis"))
        laws = Laws(
            direction=in_disc(direction),
            binding=in_disc(prior("binding_raw", dims=("regime", "axis"))),
            shape=prior("shape", dims="regime"),
            scale=prior("scale", dims="regime"),
        )
        pm.Deterministic("concentration", _length(laws.direction), dims="regime")
        pm.Deterministic("dependence", _length(laws.binding), dims="regime")

        # Headings are within half a turn of the pilot's, so that no interval is cut at north.
        near = _bearing(shared(problem.design["raw"].to_numpy()[:, :2]))
        heading = near + (_bearing(direction) - near + 180) % 360 - 180
        pm.Deterministic("heading", heading, dims="regime")

        # Process model
        coupling = prior("coupling")
        field: Tensor = PottsField("field_raw", coupling=coupling, grid=problem)

        # Data model
        PottsMixture(
            "vector",
            field=field,
            coupling=coupling,
            laws=laws,
            grid=problem,
            observed=problem.response,
            dims=("observation", "axis"),
        )
    return model


def _length(points: Tensor) -> Tensor:
    return pt.sqrt(pt.sum(points**2, axis=1))


def _bearing(points: Tensor) -> Tensor:
    return pt.rad2deg(pt.arctan2(points[:, 0], points[:, 1])) % 360
