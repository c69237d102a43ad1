"""value = regression + field + noise, with the field integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.priors import prior_variable
from models.core.fields.covariance import metric_of
from models.core.fields.variables import range_and_anisotropy, regression, spatial_root
from models.core.ops.correlation_kernels import FAMILIES
from models.core.ops.field_likelihoods import (
    DenseFieldLikelihood,
    FactorLikelihood,
    VecchiaLikelihood,
)
from models.kriging.conditionals import conditionals_for, vecchia_sets
from models.kriging.problem import KrigingProblem


def build(problem: KrigingProblem) -> pm.Model:
    priors = problem.priors
    with pm.Model(coords={"observation": problem.observed.index}, check_bounds=False) as model:
        # Parameter model
        mean = regression(priors, problem.covariates, problem.columns)
        field_sd, noise_sd = (
            prior_variable(name, priors[name]) for name in ("field_sd", "noise_sd")
        )
        reach, anisotropy = range_and_anisotropy(priors)
        rate = pt.zeros((), "float64")
        if "time_range" in priors:
            rate = 1 / prior_variable("time_range", priors["time_range"])
            pm.Deterministic("persistence", pt.exp(-rate * problem.usual_step))

        # Process and data models
        stretch = [] if anisotropy is None else [anisotropy]
        integrated(
            "value",
            lambda *inputs: _logp(problem, *inputs),
            lambda *inputs: conditionals_for(problem).simulate(*inputs),
            [mean, field_sd, noise_sd, rate, reach, *stretch],
            problem.modelled,
        )
    return model


def _logp(
    problem: KrigingProblem, value: Any, mean: Any, sd: Any, noise_sd: Any, *shape: Any
) -> Any:
    """Repeated measurements enter through their mean and their scatter about it."""
    of_row, counts = data(problem.cells.of_row, problem.cells.counts)
    residual = means = value - mean
    scatter = 0.0
    if len(problem.cells.site) < len(problem.observed):
        means = pt.zeros_like(counts)[of_row].inc(residual) / counts
        surplus = pt.sum(counts - 1) * pt.log(2 * np.pi * noise_sd**2) + pt.log(counts).sum()
        scatter = -(pt.sum((residual - means[of_row]) ** 2) / noise_sd**2 + surplus) / 2
    else:
        means = residual[data(np.argsort(problem.cells.of_row))[0]]
    standard = _standard_logp(problem, means / sd, (noise_sd / sd) ** 2, *shape)
    return standard - counts.shape[0] * pt.log(sd) + scatter


def _standard_logp(
    problem: KrigingProblem, means: Any, noise: Any, rate: Any, reach: Any, anisotropy: Any = None
) -> Any:
    """Of the cells' means, for a field of variance one."""
    cells, points, name = problem.cells, problem.sites.points, problem.options.covariance
    metric, (family, counts) = metric_of(reach, anisotropy, pt), data(FAMILIES[name], cells.counts)
    if not problem.is_exact:
        padding = np.zeros(problem.options.neighbours)
        padded = pt.concatenate([means, padding]), pt.concatenate([noise / counts, padding])
        return VecchiaLikelihood()(
            *padded, metric, rate[None], family, *data(*vecchia_sets(problem))
        )[0]
    if len(problem.times) == 1:
        return DenseFieldLikelihood()(means, noise / counts, metric, family, *data(points.T))[0]
    step, site, weights, gaps = data(
        cells.step, cells.site, problem.count_matrix, np.diff(problem.times)
    )
    links = pt.concatenate([np.zeros(1), pt.exp(-rate * gaps)])[:, None] + pt.zeros_like(weights)
    values, (active,) = (
        pt.zeros_like(weights)[step, site].set(means),
        data(np.full(len(problem.times), len(points))),
    )
    loadings = spatial_root(name, reach, anisotropy, points)
    return FactorLikelihood()(
        values, loadings, noise * pt.ones_like(weights[0]), links, weights, active
    )[0]
