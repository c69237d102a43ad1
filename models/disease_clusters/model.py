"""Each cluster that passes the scan test has a log relative risk, as has the rest of the map."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.disease_clusters import families
from models.disease_clusters.problem import ClusterProblem


def build(problem: ClusterProblem) -> pm.Model:
    family, priors, y = problem.options.family, problem.priors, problem.response
    eta, cluster, trials, constant = data(
        problem.offset,
        problem.cluster_of(problem.observed) + 1,
        problem.trials,
        families.constant(family, y, problem.trials).sum(),
    )

    def logp(value: Any, eta: Any, p_zero: Any) -> Any:
        return families.log_probability(family, value, eta, trials, p_zero, pt).sum() + constant

    def draw(rng: np.random.Generator, eta: Any, p_zero: Any) -> np.ndarray:
        return families.draw_counts(family, eta, problem.trials, p_zero, rng)

    numbers = problem.passing + 1
    with pm.Model(
        coords={"observation": problem.observed.index, "cluster": numbers}, check_bounds=False
    ) as model:
        risks = [prior_variable("level", priors["level"])[None]]
        if len(problem.passing):
            risks.append(prior_variable("gamma", priors["gamma"], "cluster"))
        eta += pt.concatenate(risks)[cluster]
        if "area_sd" in priors:
            sd, block = prior_variable("area_sd", priors["area_sd"]), np.zeros(len(y), int)
            effects = pooled_normal(
                "area", sd, block, overlapping=False, information=problem.expected
            )
            eta += pm.Deterministic("area_effect_raw", effects)
        p_zero = prior_variable("p_zero", priors["p_zero"]) if "p_zero" in priors else np.float64(0)
        integrated("count", logp, draw, [eta, p_zero], y)
    return model
