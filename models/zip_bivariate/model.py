"""Y_j = Z_j + Z_shared, each Z a structural zero or else Poisson or negative binomial."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.counts.predictors import count_model, log_rate, observed_blocks, zero_probability
from models.core.distributions import SharedCounts
from models.core.distributions.priors import prior_variable
from models.zip_bivariate.problem import SharedProblem


def build(problem: SharedProblem) -> pm.Model:
    priors = problem.priors

    def dispersion(name: str, dims: str | None) -> Any:
        return prior_variable(name, priors[name], dims) if name in priors else np.inf

    with count_model(problem) as model:
        # Process and parameter models: each species' own count, then the shared one
        rate = pt.exp(log_rate(problem))
        p_zero = zero_probability(problem, "zero_")
        alpha = dispersion("alpha", "species") * pt.ones(len(problem.schema.responses))

        shared_p_zero = zero_probability(problem, "shared_zero_", per_species=False)
        shared_rate = pt.zeros_like(shared_p_zero)
        if problem.options.shared:
            shared_rate = pt.exp(log_rate(problem, "shared_", per_species=False))
        shared_alpha = dispersion("shared_alpha", None) * pt.ones(1)

        # Data model
        for name, rows, species, data in observed_blocks(problem):
            SharedCounts(
                name,
                pt.concatenate([rate[rows][:, species], shared_rate[rows]], axis=1),
                pt.concatenate([p_zero[rows][:, species], shared_p_zero[rows]], axis=1),
                pt.concatenate([alpha[species], shared_alpha]),
                **data,
            )
    return model
