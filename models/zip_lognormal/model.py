"""Y_j is a structural zero, or else Poisson(exp(eta_j + e_j)) with e ~ N(0, Sigma) in each row."""

import pymc as pm

from models.core.counts.predictors import count_model, log_rate, observed_blocks, zero_probability
from models.core.distributions.lognormal_counts import lognormal_counts
from models.core.distributions.priors import correlation_root, prior_variable
from models.zip_lognormal.problem import LognormalProblem


def build(problem: LognormalProblem) -> pm.Model:
    names, priors = problem.schema.responses, problem.priors
    with count_model(problem) as model:
        # Parameter model
        model.add_coord(
            "pair", [f"{names[a]}, {names[b]}" for a, b in zip(*problem.pairs, strict=True)]
        )
        sd = prior_variable("error_sd", priors["error_sd"], "species")
        root = correlation_root("correlation", priors["correlation"], len(names))
        correlation = (root[:, None] * root).sum(axis=-1)
        pm.Deterministic("correlation", correlation[problem.pairs], dims="pair")
        covariance = sd[:, None] * correlation * sd

        # Process model
        eta, p_zero = log_rate(problem), zero_probability(problem, "zero_")

        # Data model, with the errors integrated out
        for name, rows, species, data in observed_blocks(problem):
            own = eta[rows][:, species], p_zero[rows][:, species], covariance[species][:, species]
            lognormal_counts(name, *own, **data)
    return model
