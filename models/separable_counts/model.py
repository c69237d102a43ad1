"""Counts over a field whose covariance is space times time (Hsu, 2022).

    E(u) = level + a damped trend that all cells share
    Cov(u) = field_sd^2 exp(-distance / range) exp(-lag / duration)
    rate = exp(u near the site + site effect + site drift), but linear in that at a crowded site
    log E(count) = log rate + season + formula + log exposure
    Var(count) = E(count) (1 + clumping) + E(count)^2 / alpha, in the default family

So u, on a lattice, is an AR(1) series in time whose shocks are correlated in space. The sampler
moves local_sd, the sd of a shock given its neighbour's, which the data pin down far better.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.ops.table import TableRow
from models.core.ops.tensors import shared
from models.core.surveys.autoregression import LatentVAR
from models.core.surveys.distribution import SurveyCounts, row_offset, site_drift, site_effects
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors
from models.separable_counts.guides import guides
from models.separable_counts.problem import SeparableProblem
from models.separable_counts.trend import trend_modes


def build(problem: SeparableProblem) -> pm.Model:
    """The field is sampled as `problem.elements`, each given those before it."""
    prior, cells = Priors(problem.priors), len(problem.places)
    interval, cell_size = shared((problem.interval, problem.lattice.size))
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        level, reach = prior("level") + _trend(prior, problem)[:, None], prior("range")
        persistence = pt.exp(-interval / prior("duration"))
        shock_sd = prior("local_sd") / pt.sqrt(1 - pt.exp(-2 * cell_size / reach))
        field_sd = pm.Deterministic("field_sd", shock_sd / pt.sqrt(1 - persistence**2))
        drift, offset = site_drift(prior, problem), row_offset(prior, problem)
        site_effect = site_effects(prior, problem)

        # exp(-distance / range), as each element's sd given those before it and its slopes on them
        first, step = shared(problem.tabulation)
        row = TableRow.of((pt.log(reach) - first) / step, shared(problem.conditionals())).value
        given_earlier, slopes = pt.exp(row[:cells]), row[cells:]
        sd = shock_sd * given_earlier

        # Process model
        about_level: Tensor = LatentVAR(
            "noise_raw",
            first_mean=pt.zeros(cells),
            mean=pt.zeros(cells),
            propagator=persistence * pt.ones((1, cells)),
            links=slopes,
            first_sd=field_sd * given_earlier,
            sd=sd,
            guides=guides(problem, level, persistence, sd, offset, drift, site_effect),
            size=(len(problem.times), cells),
        )
        u = pm.Deterministic(
            "state_raw", level + about_level @ shared(problem.elements), dims=("step", "cell")
        )
        pm.Deterministic("mean_log_rate", u.mean(axis=1), dims="step")

        # Data model
        SurveyCounts(
            "count",
            states=problem.as_sites_see(u),
            drift=drift,
            link=problem.site_link,
            offset=offset,
            site_effect=site_effect,
            family=problem.options.family,
            alpha=prior("alpha", absent=None),
            clumping=prior("clumping", absent=None),
            p_zero=prior("p_zero", absent=None),
            visits=problem.visits,
            observed=problem.response,
            dims="observation",
        )
    return model


def _trend(prior: Priors, problem: SeparableProblem) -> Tensor:
    """By step."""
    if "trend_sd" not in prior:
        return pt.zeros(1)
    modes = trend_modes(len(problem.times))
    # A trend is told only from the field's own swings, whose variance is about one.
    known, block = np.sum(modes**2, axis=1) / problem.stretch**2, np.zeros(len(modes), int)
    weights = pooled_normal("trend", prior("trend_sd"), block, overlapping=False, information=known)
    return pm.Deterministic("common_trend", weights @ shared(modes), dims="step")
