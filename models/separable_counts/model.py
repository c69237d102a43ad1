"""Counts over a field whose covariance is space times time (Hsu, 2022).

    E(u) = level,    Cov(u) = field_sd^2 exp(-distance / range) exp(-lag / duration)
    rate = exp(u), but linear in u where the counts show crowding
    log E(count) = log rate near the site + site effect + site drift + formula + log exposure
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
from models.core.surveys.autoregression import LatentVAR, LookAhead
from models.core.surveys.autoregression_kernels import Guides, Transition
from models.core.surveys.distribution import SurveyCounts, row_offset, site_effects
from models.core.variables.priors import Priors
from models.separable_counts.modes import cells_seen, readings
from models.separable_counts.problem import SeparableProblem


def build(problem: SeparableProblem) -> pm.Model:
    """The field is sampled as `problem.elements`, each given those before it."""
    prior, cells = Priors(problem.priors), len(problem.places)
    interval, cell_size = shared((problem.interval, problem.lattice.size))
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        level, reach = prior("level"), prior("range")
        persistence = pt.exp(-interval / prior("duration"))
        shock_sd = prior("local_sd") / pt.sqrt(1 - pt.exp(-2 * cell_size / reach))
        field_sd = pm.Deterministic("field_sd", shock_sd / pt.sqrt(1 - persistence**2))
        offset, site_effect = row_offset(prior, problem), site_effects(prior, problem)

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
            guides=_guides(problem, level, persistence, sd, offset, site_effect),
            size=(len(problem.times), cells),
        )
        u = pm.Deterministic(
            "state_raw", level + about_level @ shared(problem.elements), dims=("step", "cell")
        )
        pm.Deterministic("mean_log_rate", u.mean(axis=1), dims="step")

        # Data model
        SurveyCounts(
            "count",
            log_rate=problem.log_rate_of(u),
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


def _guides(
    problem: SeparableProblem,
    level: Tensor,
    persistence: Tensor,
    sd: Tensor,
    offset: Tensor,
    site_effect: Tensor,
) -> Guides:
    """What the counts say of the elements. This shapes only the sampler's coordinates."""
    if not problem.has_modes:
        information, score = shared(tuple(own[:, problem.order] for own in problem.guides()))
        return Guides(information, score - information * level)
    read, at_sites = shared((readings(problem), cells_seen(problem) @ problem.elements.T))
    # A site's visits in one step share its reading, so they share out their formula and drift.
    steps, sites = problem.steps(problem.observed), problem.sites.of_row
    share = 1 / problem.by_step_and_site(np.ones(len(steps)))[steps, sites]
    terms = (offset - shared(np.log(problem.exposure))) * shared(share)
    others = pt.zeros_like(read.score)[shared((steps, sites))].inc(terms) + site_effect
    move = Transition(
        rho=persistence * pt.ones_like(sd), sd=sd, push=pt.zeros_like(read.score @ at_sites)
    )
    return LookAhead.of(move, read.guides(at_sites, level, others))
