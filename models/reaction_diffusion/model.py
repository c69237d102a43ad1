"""A population that diffuses and grows, seen through counts (Hsu, 2022, chapters 5 to 7).

    u[t] ~ Normal(m, variance),    m = grow(diffuse(u[t - 1])) - variance / 2,    u = log abundance
    log capacity[t] = log capacity + a random walk with steps of capacity_sd
    variance = process_sd^2 + sparse_sd^2 / (1 + 10 exp(m) / capacity)
    a cell's diffusion = diffusion exp(covariates @ coefficient + a smooth effect)
    rate = exp(u near the site + site effect + site drift); `crowding` tempers the last two
    log E(count) = log rate + season + count formula + log exposure
    Var(count) = E(count) (1 + clumping) + E(count)^2 / alpha, in the default family

How a cell grows depends on the form that the options choose.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.surveys.distribution import SurveyCounts, row_offset, site_drift, site_effects
from models.core.surveys.drift import anchored, informed_directions, walk_modes
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors
from models.reaction_diffusion.distribution import ReactionDiffusion
from models.reaction_diffusion.equations import Logistic, Quadratic, diffusion_field, guides
from models.reaction_diffusion.problem import SpreadProblem


def build(problem: SpreadProblem) -> pm.Model:
    """The states are sampled, in coordinates that lean on each cell's counts."""
    prior, design = Priors(problem.priors), problem.design
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Without the link, the sampler's variables are those that saved fits had.
        is_added_sd = bool(problem.site_link)
        diffusion, process_sd = prior("diffusion"), prior("process_sd", is_added_sd=is_added_sd)

        # The start: a smooth field, one step before the first count
        level, known = prior("first_level"), guides(problem)[2]
        block = np.zeros(len(known), int)
        modes = pooled_normal(
            "first", prior("first_sd"), block, overlapping=False, information=known
        )
        modes = pm.Deterministic("first_mode_raw", modes)
        initial = level + shared(design["first_root"].to_numpy()) @ modes

        # Growth
        growth: Logistic | Quadratic
        if problem.is_abundance:
            growth = Logistic(rate=prior("growth_rate"), capacity=prior("capacity"))
            if "capacity_sd" in prior:
                growth = growth._replace(room=_capacity_walk(prior, problem))
                by_step = growth.capacity * pt.exp(growth.room)
                pm.Deterministic("capacity_by_step", by_step, dims="step")
            pm.Deterministic("front_speed", 2 * pt.sqrt(growth.rate * diffusion))
        else:
            growth = Quadratic(a0=prior("a0"), a1=prior("a1"))
        sparse_sd = prior("sparse_sd", absent=np.float64(0), is_added_sd=is_added_sd)

        # Diffusion by cell
        coefficient, smooth = prior("coefficient", dims="term", absent=None), None
        if problem.options.diffusion == "varying":
            size = design.sizes["smooth_mode"]
            smooth = prior("diffusion_sd") * pm.Normal("diffusion_raw", shape=size)

        # Process model
        u: Tensor = ReactionDiffusion(
            "noise_raw",
            initial=initial,
            diffusion=diffusion_field(problem, diffusion, coefficient, smooth),
            growth=growth,
            sd=process_sd,
            sparse_sd=sparse_sd,
            scheme=problem,
        )
        pm.Deterministic("state_raw", u, dims=("step", "cell"))
        pm.Deterministic("mean_log_rate", u.mean(axis=1), dims="step")

        # Data model
        SurveyCounts(
            "count",
            states=u,
            link=problem.site_link,
            spares_cells=problem.spares_cells,
            drift=site_drift(prior, problem),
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


def _capacity_walk(prior: Priors, problem: SpreadProblem) -> Tensor:
    """By step, the log of the capacity's multiplier."""
    information = problem.capacity_information
    modes = anchored(walk_modes(len(information)), information)
    (rotation,), (known,) = informed_directions(modes, information)
    sd, block = prior("capacity_sd"), np.zeros(len(known), int)
    weights = pooled_normal("capacity", sd, block, overlapping=False, information=known)
    return shared(modes[0].T @ rotation) @ weights
