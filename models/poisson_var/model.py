"""log rate = site effect + covariates + patterns x their coefficients + noise."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.autoregression import autoregressive_states
from models.core.distributions.integrated import data
from models.core.distributions.priors import prior_variable
from models.core.ops.autoregression import LookAhead
from models.core.surveys.variables import observe_at_sites
from models.poisson_var.dynamics import matrices
from models.poisson_var.problem import PatternProblem

_DIMS = dict.fromkeys(("drift", "persistence", "shock_sd"), "pattern")
_DIMS |= {"coupling": "pair", "shock_link": "link"}


def build(problem: PatternProblem) -> pm.Model:
    size, (basis, centre) = len(problem.basis), data(problem.basis, problem.centre)
    known, rough = data(*problem.guides())
    coords = {
        "observation": problem.observed.index,
        "term": problem.covariates.names,
        "step": range(len(problem.times)),
        "pattern": range(size),
        "pair": [f"{i} from {j}" for i, j in np.argwhere(1 - np.eye(size))],
        "link": [f"{i} on {j}" for i, j in np.argwhere(np.tri(size, k=-1))],
    }
    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model
        p = {name: prior_variable(name, problem.priors[name], _DIMS[name]) for name in _DIMS}

        # Process model
        means = pt.stack([centre, centre + p["drift"]])
        propagator, links, sd = matrices(p, size, pt)
        # Guides only shape the sampler's coordinates. They take the other patterns as known.
        push = means[1:] + (rough - centre[None]) @ propagator.T - p["persistence"][None] * rough
        guides = LookAhead()(p["persistence"], p["shock_sd"], push, known, known * rough)
        shape = (len(problem.times), size)
        states = autoregressive_states(means, propagator, links, sd, guides, shape)
        pm.Deterministic("state_raw", states, dims=("step", "pattern"))
        pm.Deterministic("mean_log_rate", states[:, 0], dims="step")

        # Data model, with the site effects and the noise
        observe_at_sites(problem, states @ basis, problem.basis / np.sqrt(problem.basis.shape[1]))
    return model
