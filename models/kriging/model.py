"""A Gaussian field measured with noise at scattered sites (Yin, 2019, sections 2.1 and 2.2).

    value(s, t) = mean + lasting(s) + swing(t) + field(s, t) + noise
    mean = level + covariates @ coefficient + season(t)
    Cov(field) = field_sd^2 correlation(distance / range) exp(-lag / time_range)
    Cov(swing) = swing_sd^2 exp(-lag / swing_range)
    lasting = a static field with lasting_range + each site's offset, together of sd lasting_sd
    noise ~ Normal(0, noise_sd^2)

The season, the swing and the lasting part are there only where the data can show them.
"""

import pymc as pm
import pytensor.tensor as pt

from models.core.fields.covariance import Swing
from models.core.fields.distribution import GaussianField, Separable
from models.core.fields.variables import regression
from models.core.stations.variables import lasting_part
from models.core.variables.priors import Priors
from models.kriging.chart import use_variogram_chart
from models.kriging.problem import KrigingProblem


def build(problem: KrigingProblem) -> pm.Model:
    """The fields and the swing are integrated out; `Posterior` draws them afterwards."""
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
            lasting=lasting_part(prior),
            swing=Swing(prior("swing_sd"), prior("swing_range")) if problem.has_swing else None,
            noise_sd=noise_sd,
            at=problem.solver,  # the rows' places and times, for the exact density or Vecchia's
            observed=problem.modelled,
            dims="observation",
        )
    use_variogram_chart(model, problem)  # for our sampler; it leaves the model as it is
    return model
