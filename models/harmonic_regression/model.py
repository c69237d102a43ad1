"""Seasons, trend and climate indices behind a series or a grid (Cameletti and Finazzi, 2018).

    mean[t] = level + trend t + (indices and events)[t] @ effect + harmonics[t]
    amplitude[t] = mean[t] + slow level[t] + shock_sd scale[t] ARMA(ar, ma)[t]

That holds for the series, or for the amplitude of each of a grid's modes. The slow level strays
by wander_sd from its own straight line, and log scale[t] is a sum of the season's harmonics.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.mean import with_pooled
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors
from models.harmonic_regression import terms
from models.harmonic_regression.coordinates import line_variables, spread_variable
from models.harmonic_regression.distribution import ARMA
from models.harmonic_regression.errors import from_partials
from models.harmonic_regression.problem import HarmonicProblem
from models.harmonic_regression.variation import Seasons


def build(problem: HarmonicProblem) -> pm.Model:
    """The errors and the slow level are integrated out."""
    prior, steps, modes = Priors(problem.priors), len(problem.seen), len(problem.modes)
    regressors = shared(terms.regressors(problem, problem.fitted_columns, np.arange(steps)))
    with pm.Model(coords=terms.coords(problem), check_bounds=False) as model:
        # Parameter model
        shock_sd = prior("shock_sd", dims="mode")
        effect = prior("effect", dims=("mode", "term"), absent=None)
        effect = with_pooled(prior, problem.covariates, effect, by="mode")
        harmonic = prior("harmonic", dims="harmonic_of", absent=None)
        ar, ma = _polynomial("ar", prior, problem), _polynomial("ma", prior, problem)

        # The slow level and the errors' scale, in units of shock_sd
        variances, scale = shared((np.zeros((modes, 0)), np.ones((modes, steps))))
        if problem.options.wander:
            wander_sd = spread_variable("wander_sd", problem.priors["wander_sd"])
            memory = prior("memory_raw", dims="mode")
            variances = shared(problem.slow_level).variances(wander_sd / shock_sd, memory)
        if problem.has_seasonal_variance:
            seasons = Seasons.over(steps, problem.options.period)
            sd, blocks = prior("season_sd", dims="mode"), np.indices((modes, len(seasons.waves)))[0]
            weights = pooled_normal("season", sd, blocks, overlapping=False)
            pm.Deterministic("season_weight_raw", weights, dims=("mode", "wave"))
            scale = shared(seasons).scale(weights)

        # The mean
        line = line_variables(problem, shock_sd, ar, ma, scale, variances)
        slopes = terms.coefficients(problem, line["level"], line.get("trend"), effect, harmonic)

        # Data model
        ARMA(
            "value",
            mu=slopes @ regressors,
            sigma=shock_sd,
            ar=ar,
            ma=ma,
            scale=scale,
            level_variances=variances,
            level_decays=problem.slow_level.decays,
            seen=problem.seen,
            observed=problem.modelled,
            dims="observation",
        )
    return model


def _polynomial(kind: str, prior: Priors, problem: HarmonicProblem) -> Tensor:
    """(mode, lag). Partial autocorrelations keep the errors stationary and invertible."""
    has, sign = terms.present(problem, kind), 1 if kind == "ar" else -1
    if not has.any():
        return pt.zeros(has.shape)
    partials = terms.padded(problem, kind, 2 * prior(f"{kind}_raw", dims=f"{kind}_of") - 1)
    polynomial = sign * from_partials(sign * partials, has.shape[1])
    pm.Deterministic(kind, polynomial[has.nonzero()], dims=f"{kind}_of")
    return polynomial
