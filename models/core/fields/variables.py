"""A Gaussian field's regression, as part of a PyMC model."""

import pymc as pm
import pytensor.tensor as pt

from models.core.fields.regression import RegressionProblem
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.seasons.variables import with_seasons
from models.core.variables.mean import with_pooled
from models.core.variables.priors import Priors


def regression(prior: Priors, problem: RegressionProblem) -> Tensor:
    """level + covariates @ coefficient + season, about their averages. `intercept` is at zero."""
    covariates, columns = problem.covariates, shared(problem.columns)
    slopes = prior("coefficient", dims="term", absent=None)
    level = prior("level", absent=0.0)
    if slopes is not None and covariates.has_intercept:
        pm.Deterministic("intercept", level - shared(covariates.centres) @ slopes)
    slopes = with_seasons(problem, with_pooled(prior, covariates, slopes))
    return level + (pt.zeros(columns.shape[0]) if slopes is None else columns @ slopes)
