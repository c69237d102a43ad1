"""Clusters of raised risk among areas (Gomez-Rubio, Molitor and Moraga, 2018).

    log risk = gamma[k] in cluster k, and level elsewhere; + Normal(0, area_sd^2) with area effects
    count ~ Poisson(expected x risk), or its binomial or zero-inflated form

The clusters are those that pass the scan test. Expected counts allow for covariates and time.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.tensors import shared
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors
from models.disease_clusters.distribution import AreaCounts
from models.disease_clusters.problem import ClusterProblem


def build(problem: ClusterProblem) -> pm.Model:
    """The search for clusters has been made by now, and is in the problem's design."""
    prior, cluster = Priors(problem.priors), shared(problem.cluster_of(problem.observed) + 1)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Process model
        level = prior("level")
        gamma = prior("gamma", dims="cluster") if len(problem.passing) else np.empty(0)
        log_risk = pt.concatenate([level[None], gamma])[cluster]
        if "area_sd" in prior:
            block = np.zeros(len(problem.observed), int)
            effect = pooled_normal(
                "area", prior("area_sd"), block, overlapping=False, information=problem.expected
            )
            log_risk += pm.Deterministic("area_effect_raw", effect)

        # Data model
        AreaCounts(
            "count",
            eta=shared(problem.offset) + log_risk,
            family=problem.options.family,
            trials=problem.trials,
            p_zero=prior("p_zero", absent=0.0),
            observed=problem.response,
            dims="observation",
        )
    return model
