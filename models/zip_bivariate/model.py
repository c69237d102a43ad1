"""Counts of several species that share a component (Arab, 2007, section 3.3.2).

    Y_j = Z_j + Z_shared
    Z = 0 with probability p_zero, and otherwise Poisson(rate), or negative binomial with alpha
    log rate = an additive predictor + log exposure,    logit p_zero = another such predictor

Each predictor has a level, covariates, penalised smooths and random intercepts, by its formula.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.counts.distribution import SharedCounts
from models.core.counts.predictors import log_rate, observed_blocks, zero_probability
from models.core.variables.priors import Priors
from models.zip_bivariate.problem import SharedProblem


def build(problem: SharedProblem) -> pm.Model:
    """The shared count is summed out."""
    prior, species = Priors(problem.priors), len(problem.schema.responses)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Each species' own count
        rate = pt.exp(log_rate(problem))
        p_zero = zero_probability(problem, "zero_")
        alpha = prior("alpha", dims="species", absent=np.inf) * pt.ones(species)

        # The shared count
        shared_p_zero = zero_probability(problem, "shared_zero_", per_species=False)
        shared_rate = pt.zeros_like(shared_p_zero)
        if problem.options.shared:
            shared_rate = pt.exp(log_rate(problem, "shared_", per_species=False))
        shared_alpha = prior("shared_alpha", absent=np.inf) * pt.ones(1)

        # Data model
        for block in observed_blocks(problem):
            SharedCounts(
                block.name,
                mu=pt.concatenate([block.of(rate), shared_rate[block.rows]], axis=1),
                p_zero=pt.concatenate([block.of(p_zero), shared_p_zero[block.rows]], axis=1),
                alpha=pt.concatenate([alpha[block.species], shared_alpha]),
                observed=block.counts,
                dims=block.dims,
            )
    return model
