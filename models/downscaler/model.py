"""Numerical model output corrected by stations (Lindstrom and others, 2014).

    value(s, t) = mean + gamma output(s, t) + sum over k of beta_k(s) f_k(t) + residual(s, t)
    Cov(beta_k) = basis_sd[k]^2 correlation(distance / basis_range[k]) + a site's own nugget
    Cov(residual) = field_sd^2 correlation(distance / range) + noise_sd[type]^2, new at each time

The f_k are a constant and smooth functions of time that are learnt from the stations.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.fields.covariance import Correlation
from models.core.fields.variables import regression
from models.core.ops.tensors import shared
from models.core.variables.mean import with_pooled
from models.core.variables.priors import Priors
from models.downscaler.chart import use_residual_chart
from models.downscaler.distribution import VaryingCoefficients
from models.downscaler.problem import DownscalerProblem


def build(problem: DownscalerProblem) -> pm.Model:
    """The coefficient fields and the residual are integrated out."""
    prior, series = Priors(problem.priors), problem.series
    points = problem.sites.points[series.site]
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # The mean. `level` and the basis functions' own terms hold at average output and covariates
        gamma = prior("gamma")
        by_function = prior("basis_coefficient", dims="basis_term", absent=np.empty(0))
        for own in problem.basis_covariates:
            by_function = with_pooled(prior, own, by_function)
        columns = shared(problem.own_columns(problem.observed))
        mean = regression(prior, problem) + columns @ pt.concatenate([gamma[None], by_function])

        # The coefficient fields, between the stations' series
        reach, anisotropy = prior("range"), prior("anisotropy", dims="stretch", absent=None)
        sd, reaches = prior("basis_sd", dims="function"), prior("basis_range", dims="function")
        correlations = [
            Correlation.of(family, reaches[k], anisotropy).between(points, points)
            for k, family in enumerate(problem.families)
        ]
        coefficient_cov = sd[:, None, None] ** 2 * pt.stack(correlations)
        if problem.options.basis_nugget:
            nugget = prior("basis_nugget_sd", dims="function")[:, None, None]
            coefficient_cov += nugget**2 * shared(1.0 * (series.site[:, None] == series.site))

        # The residual
        correlation = Correlation.of(problem.options.covariance, reach, anisotropy)
        residual_cov = prior("field_sd") ** 2 * correlation.between(points, points)
        noise_sd = prior("noise_sd", dims="type")[shared(series.kind)]

        # Data model
        VaryingCoefficients(
            "value",
            mu=mean,
            coefficient_cov=coefficient_cov,
            residual_cov=residual_cov + pt.eye(len(points)) * noise_sd**2,
            stations=problem,
            observed=problem.modelled,
            dims="observation",
        )
    use_residual_chart(model, problem)  # for our sampler; it leaves the model as it is
    return model
