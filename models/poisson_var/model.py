"""Counts whose spatial patterns follow a vector autoregression (McDermott and others, 2018).

    a[t] = centre + drift + propagator @ (a[t - 1] - centre) + shock[t]
    rate = exp(a[t] @ patterns + site effect + site drift), but linear in that at a crowded site
    log E(count) = log rate + season + formula + log exposure + noise
    Var(count) = E(count) (1 + clumping) + E(count)^2 / alpha, in the default family

The propagator has `persistence` on its diagonal and `coupling` off it. Each shock has its own
`shock_sd`, and leans on those before it by `shock_link`.
"""

import numpy as np
import pymc as pm

from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.surveys.autoregression import LatentVAR, LookAhead
from models.core.surveys.autoregression_kernels import Guides, Transition
from models.core.surveys.distribution import SurveyCounts, row_offset, site_drift, site_effects
from models.core.variables.priors import Priors
from models.poisson_var.chart import use_link_chart
from models.poisson_var.equations import links_of, propagator_of
from models.poisson_var.problem import PatternProblem

_FIRST_LEVEL_SD, _FIRST_PATTERN_SD = 2.0, 0.5  # an invasion starts far from its mean


def build(problem: PatternProblem) -> pm.Model:
    """The patterns' coefficients a are sampled, and the noise is integrated out."""
    prior, size = Priors(problem.priors), len(problem.basis)
    patterns, centre = shared((problem.basis, problem.centre))
    first_sd = np.where(np.arange(size), _FIRST_PATTERN_SD, _FIRST_LEVEL_SD)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        drift, persistence = prior("drift", dims="pattern"), prior("persistence", dims="pattern")
        shock_sd = prior("shock_sd", dims="pattern")
        propagator = propagator_of(persistence, prior("coupling", dims="pair"), size)

        # Guides only shape the sampler's coordinates. They take the other patterns as known.
        known, rough = shared(problem.guides())
        push = (centre + drift)[None] + (rough - centre[None]) @ propagator.T
        alone = Transition(rho=persistence, sd=shock_sd, push=push - persistence[None] * rough)
        guides = LookAhead.of(alone, Guides(information=known, score=known * rough))

        # Process model
        a: Tensor = LatentVAR(
            "noise_raw",
            first_mean=centre,
            mean=centre + drift,
            propagator=propagator,
            links=links_of(prior("shock_link", dims="link"), shock_sd, size),
            first_sd=first_sd,
            sd=shock_sd,
            guides=guides,
            size=(len(problem.times), size),
        )
        pm.Deterministic("state_raw", a, dims=("step", "pattern"))
        pm.Deterministic("mean_log_rate", a[:, 0], dims="step")

        # Data model
        walks = site_drift(prior, problem)
        states = a @ patterns + (0.0 if walks is None else walks)
        unit_patterns = problem.basis / np.sqrt(problem.basis.shape[1])
        SurveyCounts(
            "count",
            states=problem.as_sites_see(states),
            link=problem.site_link,
            offset=row_offset(prior, problem),
            site_effect=site_effects(prior, problem, apart_from=unit_patterns),
            family=problem.options.family,
            alpha=prior("alpha", absent=None),
            clumping=prior("clumping", absent=None),
            p_zero=prior("p_zero", absent=None),
            noise_sd=prior("noise_sd", absent=None),
            visits=problem.visits,
            observed=problem.response,
            dims="observation",
        )
    use_link_chart(model, problem, first_sd)
    return model
