"""Daily station records with outliers and gaps (Sun and Wu, 2018). Within each group,

    season[t] = intercept + sine sin(angle) + cosine cos(angle)
    r[i, t] = value[i, t] - season[t] - sum over k of lag[k] value[i, t - k] - offset[i]
    offset[i] = type_effect[i] + (1 - sum of lag) station_level[i]
    r[i, t] = rho sum over j of W_t[i, j] r[j, t] + error_sd e[i, t]

Values are about their mean, and the angle runs from 0 to pi over each quarter of a year. W_t is
a power of inverse distance among the stations that are open on day t. The stations' levels are a
static field plus offsets of their own, together of sd lasting_sd.
"""

import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.priors import Priors
from models.gstar.chart import use_level_chart
from models.gstar.distribution import SpatialAutoregression
from models.gstar.problem import StationProblem


def build(problem: StationProblem) -> pm.Model:
    """A seasonal autoregression whose residuals lean on their neighbours'."""
    prior, day = Priors(problem.priors), shared(problem.calendar)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Process model: each group's mean, day by day
        intercept = prior("intercept", dims=("group", "season"))[:, day.season]
        sine = prior("sine", dims=("group", "season"))[:, day.season]
        cosine = prior("cosine", dims=("group", "quarter"))[:, day.quarter]
        season = intercept + sine * pt.sin(day.angle)[None] + cosine * pt.cos(day.angle)[None]

        # Data model, with log det(I - rho W_t) for each day
        SpatialAutoregression(
            "value",
            daily_mean=season,
            lag=prior("lag", dims=("group", "days_before")),
            rho=prior("rho", dims="group"),
            sd=prior("error_sd", dims="group"),
            widening=prior("widening", dims="row_kind"),  # on reopening, or without neighbours
            type_effect=prior("type_effect", dims="type", absent=None),
            station_level=_levels(prior, problem) if problem.has_lasting else None,
            nu=prior("nu", absent=1.0),  # of Student errors
            network=problem,
            observed=problem.response,
            dims="observation",
        )
    use_level_chart(model, problem)  # for our sampler; it leaves the model as it is
    return model


def _levels(prior: Priors, problem: StationProblem) -> Tensor:
    """In the patterns of the static field, which the offsets have in common with it."""
    variances, patterns = shared(problem.level_patterns)
    share = prior("station_share")
    sd = prior("lasting_sd") * pt.sqrt((1 - share) * variances + share)
    shocks = pm.Normal("level_raw", shape=len(problem.stations) - 1)
    weights = pm.Deterministic("level_scale_raw", sd) * shocks
    return pm.Deterministic("station_level", patterns @ weights, dims="station")
