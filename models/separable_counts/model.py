"""Counts over a field whose covariance is space times time (Hsu, 2022).

    E(u) = level,    Cov(u) = field_sd^2 exp(-distance / range) exp(-lag / duration)
    rate = exp(u), but linear in u where the counts show crowding
    log E(count) = log rate near the site + site effect + site drift + formula + log exposure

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
from models.core.surveys.autoregression_kernels import Guides
from models.core.surveys.distribution import SurveyCounts, row_offset, site_effects
from models.core.variables.priors import Priors
from models.separable_counts.problem import SeparableProblem


def build(problem: SeparableProblem) -> pm.Model:
    """The field is sampled, each cell given those before it in `problem.order`."""
    prior, order, cells = Priors(problem.priors), problem.order, len(problem.places)
    interval, cell_size = shared((problem.interval, problem.lattice.size))
    information, score = problem.guides()
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        level, reach = prior("level"), prior("range")
        persistence = pt.exp(-interval / prior("duration"))
        shock_sd = prior("local_sd") / pt.sqrt(1 - pt.exp(-2 * cell_size / reach))
        field_sd = pm.Deterministic("field_sd", shock_sd / pt.sqrt(1 - persistence**2))

        # exp(-distance / range), as each cell's sd given those before it and its slopes on them
        first, step = shared(problem.tabulation)
        row = TableRow.of((pt.log(reach) - first) / step, shared(problem.conditionals())).value
        given_earlier, slopes = pt.exp(row[:cells]), row[cells:]

        # Process model
        u: Tensor = LatentVAR(
            "noise_raw",
            first_mean=level * pt.ones(cells),
            mean=level * pt.ones(cells),
            propagator=persistence * pt.ones((1, cells)),
            links=slopes,
            first_sd=field_sd * given_earlier,
            sd=shock_sd * given_earlier,
            guides=shared(Guides(information[:, order], score[:, order])),
            size=(len(problem.times), cells),
        )
        pm.Deterministic("state_raw", u[:, shared(np.argsort(order))], dims=("step", "cell"))
        pm.Deterministic("mean_log_rate", u.mean(axis=1), dims="step")

        # Data model
        SurveyCounts(
            "count",
            log_rate=problem.log_rate_of(u),
            offset=row_offset(prior, problem),
            site_effect=site_effects(prior, problem),
            family=problem.options.family,
            alpha=prior("alpha", absent=None),
            clumping=prior("clumping", absent=None),
            p_zero=prior("p_zero", absent=None),
            visits=problem.visits,
            observed=problem.response,
            dims="observation",
        )
    return model
