"""value = gamma output + sum of beta_k(s) f_k(t) + a residual field, new at each time, + nugget."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.priors import prior_variable
from models.core.fields.variables import correlation, range_and_anisotropy, regression
from models.core.ops.field_likelihoods import CoefficientFieldLikelihood
from models.downscaler.posterior import simulate_series
from models.downscaler.problem import DownscalerProblem


def build(problem: DownscalerProblem) -> pm.Model:
    priors, series = problem.priors, problem.series
    points = problem.sites.points[series.site]
    coords = {
        "observation": problem.observed.index,
        "function": problem.functions,
        "basis_term": problem.basis_terms.index,
        "type": [name or "all" for name in problem.types],
    }
    with pm.Model(coords=coords, check_bounds=False) as model:

        def variable(name: str, dims: str | None = None) -> Any:
            return prior_variable(name, priors[name], dims)

        # The mean. `level` and the basis functions' own terms hold at average output and covariates
        slopes = [variable("gamma")[None]]
        if "basis_coefficient" in priors:
            slopes.append(variable("basis_coefficient", "basis_term"))
        own, kind, same_site = data(
            problem.own_columns(problem.observed),
            series.kind,
            1.0 * (series.site[:, None] == series.site),
        )
        mean = regression(priors, problem.covariates, problem.columns) + own @ pt.concatenate(
            slopes
        )

        # The coefficient fields and the residual, between station series
        reach, anisotropy = range_and_anisotropy(priors)
        sd, reaches = variable("basis_sd", "function"), variable("basis_range", "function")
        fields = pt.stack(
            [
                sd[k] ** 2 * correlation(name, reaches[k], anisotropy, points)
                for k, name in enumerate(problem.families)
            ]
        )
        if problem.options.basis_nugget:
            fields += variable("basis_nugget_sd", "function")[:, None, None] ** 2 * same_site
        residual = variable("field_sd") ** 2 * correlation(
            problem.options.covariance, reach, anisotropy, points
        )
        residual += pt.eye(len(points)) * variable("noise_sd", "type")[kind] ** 2

        # Data model, with both integrated out
        def logp(value: Any, mean: Any, residual: Any, fields: Any) -> Any:
            step, column, basis, *patterns = data(series.step, series.column, *problem.layout)
            values = pt.zeros((basis.shape[0], len(points)))[step, column].set(value - mean)
            return CoefficientFieldLikelihood()(values, residual, fields, basis, *patterns)[0]

        integrated(
            "value",
            logp,
            lambda *x: simulate_series(problem, *x),
            [mean, residual, fields],
            problem.modelled,
        )
    return model
