"""A Gaussian field measured with noise at scattered sites (Yin, 2019, sections 2.1 and 2.2).

value(s, t) = level + covariates @ coefficient + field(s, t) + Normal(0, noise_sd^2)
Cov(field) = field_sd^2 correlation(distance / range) exp(-lag / time_range)
"""

import pymc as pm
import pytensor.tensor as pt

from models.core.fields.distribution import GaussianField, Separable
from models.core.fields.variables import regression
from models.core.variables.priors import Priors
from models.kriging.problem import KrigingProblem


def build(problem: KrigingProblem) -> pm.Model:
    """The field is integrated out; `Posterior` draws it afterwards."""
    prior = Priors(problem.priors)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        mean = regression(prior, problem)
        field_sd, noise_sd = prior("field_sd"), prior("noise_sd")

        # Process model
        covariance = Separable(
            family=problem.options.covariance,
            sd=field_sd,
            range=prior("range"),
            anisotropy=prior("anisotropy", dims="stretch", absent=None),
            time_range=prior("time_range", absent=None),
        )
        if covariance.time_range is not None:
            pm.Deterministic("persistence", pt.exp(-problem.usual_step / covariance.time_range))

        # Data model
        GaussianField(
            "value",
            mu=mean,
            cov=covariance,
            noise_sd=noise_sd,
            at=problem.solver,  # the rows' places and times, for the exact density or Vecchia's
            observed=problem.modelled,
            dims="observation",
        )
    return model
