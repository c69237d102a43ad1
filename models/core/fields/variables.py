"""A Gaussian field's parameters as parts of a PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.bases.formulas import Covariates
from models.core.distributions.integrated import data
from models.core.distributions.priors import prior_variable
from models.core.fields.covariance import JITTER, metric_of
from models.core.ops.correlation import correlation_matrix
from models.core.ops.correlation_kernels import FAMILIES
from models.core.workflow.priors import Prior


def range_and_anisotropy(priors: Mapping[str, Prior]) -> tuple[Any, Any]:
    reach, anisotropy = prior_variable("range", priors["range"]), None
    if "anisotropy" in priors:
        pm.modelcontext(None).add_coord("stretch", ["along x", "diagonal"])
        anisotropy = prior_variable("anisotropy", priors["anisotropy"], "stretch")
    return reach, anisotropy


def correlation(family: str, reach: Any, anisotropy: Any, points: np.ndarray) -> Any:
    return correlation_matrix(metric_of(reach, anisotropy, pt), *data(FAMILIES[family], points))


def spatial_root(family: str, reach: Any, anisotropy: Any, points: np.ndarray) -> Any:
    (jitter,) = data(JITTER * np.eye(len(points)))
    return pt.linalg.cholesky(correlation(family, reach, anisotropy, points) + jitter)


def regression(priors: Mapping[str, Prior], covariates: Covariates, design: np.ndarray) -> Any:
    """The mean at each row. `level` is its value at average covariates, `intercept` at zero."""
    columns, centres = data(design, covariates.centres)
    mean = pt.zeros(columns.shape[0])
    slopes = pt.zeros(0)
    if covariates.names:
        pm.modelcontext(None).add_coord("term", covariates.names)
        slopes = prior_variable("coefficient", priors["coefficient"], "term")
        mean = columns @ slopes
    if covariates.has_intercept:
        level = prior_variable("level", priors["level"])
        mean += level
        if covariates.names:
            pm.Deterministic("intercept", level - centres @ slopes)
    return mean
