"""Daily station records with outliers and gaps (Sun and Wu, 2018). Within each group,

    season[t] = intercept + sine sin(angle) + cosine cos(angle)
    r[i, t] = value[i, t] - season[t] - sum over k of lag[k] value[i, t - k] - type_effect[i]
    r[i, t] = rho sum over j of W_t[i, j] r[j, t] + error_sd e[i, t]

Values are about their mean, and the angle runs from 0 to pi over each quarter of a year. W_t is
inverse distance among the stations that report on day t.
"""

import pymc as pm
import pytensor.tensor as pt

from models.core.ops.tensors import shared
from models.core.variables.priors import Priors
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
            widening=prior("widening", dims="row_kind"),  # after a gap, or without neighbours
            type_effect=prior("type_effect", dims="type", absent=None),
            errors=problem.options.errors,
            nu=prior("nu", absent=1.0),  # of Student errors
            network=problem,
            observed=problem.response,
            dims="observation",
        )
    return model
