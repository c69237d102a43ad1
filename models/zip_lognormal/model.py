"""Counts of several species whose log rates have correlated errors (Aitchison and Ho, 1989).

    Y_j = 0 with probability p_zero_j, and otherwise Poisson(exp(eta_j + e_j))
    eta = an additive predictor + log exposure,    logit p_zero = another such predictor
    e ~ Normal(0, error_sd correlation error_sd), afresh in each row

Each predictor has a level, covariates, penalised smooths and random intercepts, by its formula.
"""

import pymc as pm

from models.core.counts.predictors import log_rate, observed_blocks, zero_probability
from models.core.variables.priors import Priors, correlation_root
from models.zip_lognormal.distribution import LognormalCounts
from models.zip_lognormal.problem import LognormalProblem


def build(problem: LognormalProblem) -> pm.Model:
    """The errors are integrated out."""
    prior, species = Priors(problem.priors), len(problem.schema.responses)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        sd = prior("error_sd", dims="species")
        root = correlation_root("correlation", problem.priors["correlation"], species)
        correlation = (root[:, None] * root).sum(axis=-1)
        pm.Deterministic("correlation", correlation[problem.pairs], dims="pair")
        covariance = sd[:, None] * correlation * sd

        # Process model
        eta, p_zero = log_rate(problem), zero_probability(problem, "zero_")

        # Data model
        for block in observed_blocks(problem):
            LognormalCounts(
                block.name,
                log_rate=block.of(eta),
                p_zero=block.of(p_zero),
                cov=covariance[block.species][:, block.species],
                observed=block.counts,
                dims=block.dims,
            )
    return model
