"""A generalised linear mixed model over a map or a set of areas (Hsu, 2022, sections 2.1 to 2.3).

    value ~ family(mean),    link(mean) = eta + log exposure
    eta = level + covariates @ coefficient + smooths + group effects + lasting(s) + changing(s, t)
    lasting ~ Matern(field_sd, range) on a mesh, or BYM2(field_sd, spatial_share) on areas
    changing(., t) ~ the same with change_sd: independent, AR(1) or a random walk in time

delta_gamma has two such predictors: for whether the value is above zero, and for its size if so.
"""

import pymc as pm

from models.spatial_glmm.distribution import (
    Response,
    SparseNormal,
    first_guide,
    parameters_of,
    reported_predictor,
)
from models.spatial_glmm.problem import MixedProblem


def build(problem: MixedProblem) -> pm.Model:
    """All the effects of a predictor are one Gaussian vector, which is sampled."""
    parts = problem.parts
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        parameters = [parameters_of(part, problem) for part in parts]

        # Process model
        predictors = []
        for part, given in zip(parts, parameters, strict=True):
            weights, log_determinant = part.prior_weights(given)
            effects = SparseNormal(
                f"{part.prefix}standard_raw",
                weights=weights,
                log_determinant=log_determinant,
                guide=first_guide(part, problem),
                guide_weight=part.family.precision(given),
            )
            predictors.append(reported_predictor(part, problem, effects))

        # Data model
        Response(
            "value",
            families=[part.family for part in parts],
            predictors=tuple(predictors),
            parameters=tuple(
                tuple(given[name] for name in part.family.priors())
                for part, given in zip(parts, parameters, strict=True)
            ),
            trials=problem.data.trials,
            observed=problem.response,
            dims="observation",
        )
    return model
