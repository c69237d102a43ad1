"""Counts forecast from years with a like history of forcing (McDermott and others, 2018).

    coefficient[t] ~ a positive normal about a weighted mean of its analog years' coefficients
    rate[t] = coefficient[t] @ patterns + offset
    log E(count) = log rate[t, site] + site effect + log exposure

A year's analogs are those whose forcing took the most similar course. The lags, the number of
analogs and the reduction of the forcing are summed out.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.analog.distribution import AnalogCoefficients
from models.analog.problem import AnalogProblem
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.surveys.distribution import SurveyCounts, row_offset, site_effects
from models.core.variables.priors import Priors


def build(problem: AnalogProblem) -> pm.Model:
    """The coefficients are sampled, for the years that have counts."""
    prior, design = Priors(problem.priors), problem.design
    patterns, offset = shared((design["patterns"].to_numpy(), design["offset"].to_numpy()))
    year_of_step = shared(np.searchsorted(problem.counted, np.arange(len(problem.times))))
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Process model
        coefficient: Tensor = AnalogCoefficients(
            "position_raw",
            sd=prior("process_sd"),
            bandwidth=prior("bandwidth"),
            rankings=problem.rankings,
            start=design["start"].to_numpy(),
            width=problem.widths(),
        )
        pm.Deterministic("coefficient_raw", coefficient, dims=("year", "pattern"))
        rate = coefficient[year_of_step] @ patterns + offset[None]
        mean_rate = coefficient @ patterns.mean(axis=1) + offset.mean()
        pm.Deterministic("mean_rate", mean_rate, dims="year")

        # Data model
        SurveyCounts(
            "count",
            states=pt.log(rate),
            offset=row_offset(prior, problem),
            site_effect=site_effects(prior, problem),
            family=problem.options.family,
            alpha=prior("alpha", absent=None),
            p_zero=prior("p_zero", absent=None),
            visits=problem.visits,
            observed=problem.response,
            dims="observation",
        )
    return model
