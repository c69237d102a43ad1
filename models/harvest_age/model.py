"""The ages of a hunted population, from those of its harvest (Nadeem, Chen and Zhang, 2018).

    survivorship(age) = P(Beta(alpha, beta) > age / lifespan)
    age_share is proportional to survivorship(age) (1 - p_adult)^age
    a year's shares = logistic(logit(age_share) + Normal(0, year_sd^2))
    its harvest ~ Multinomial(those shares, with the juveniles' multiplied by selectivity)

`selectivity` is the odds of taking a juvenile over those of taking an adult.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Floats, Tensor
from models.core.ops.tensors import shared
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors
from models.harvest_age.distribution import AgeCounts
from models.harvest_age.equations import log_catch, log_survivorship, stable_ages
from models.harvest_age.problem import HarvestProblem


def build(problem: HarvestProblem) -> pm.Model:
    """Each group has its own parameters, and shares only year_sd."""
    prior, by_age = Priors(problem.priors), problem.options.variance == "by_age"
    group = shared(problem.samples.get_level_values("group").to_numpy())
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        selectivity, p_adult = prior("selectivity", dims="group"), prior("p_adult", dims="group")
        alpha, beta = prior("alpha", dims="group"), prior("beta", dims="group")
        year_sd = prior("year_sd", dims="age" if by_age else None)
        ratio = selectivity / (1 - p_adult + selectivity * p_adult)
        pm.Deterministic("harvest_ratio", ratio, dims="group")
        pm.Deterministic("p_juvenile", ratio * p_adult, dims="group")

        # Process model
        surviving = log_survivorship(alpha, beta, problem.lifespan)
        ages = stable_ages(surviving, p_adult, problem.pooling)
        pm.Deterministic("age_share", ages, dims=("group", "age"))
        estimate, information = _as_seen(problem, ages[group], selectivity[group])
        blocks = np.indices(problem.counts.shape)[1] * by_age
        deviations = pooled_normal(
            "year", year_sd, blocks, overlapping=False, estimate=estimate, information=information
        )
        pm.Deterministic("deviation_raw", deviations)

        # Data model
        AgeCounts(
            "count",
            log_catch=log_catch(ages[group], deviations, selectivity[group], problem.classes),
            harvest=problem,
            observed=problem.response,
            dims="observation",
        )
    return model


def _as_seen(problem: HarvestProblem, ages: Tensor, selectivity: Tensor) -> tuple[Tensor, Floats]:
    """What the counts alone say of each deviation. Many years would otherwise pin the ages down."""
    counts, mask = np.nan_to_num(problem.counts), shared(np.isfinite(problem.counts) * 1.0)
    shares = (counts + 0.5) / np.sum(counts + 0.5, axis=1, keepdims=True)
    catch = log_catch(ages, 0.0, selectivity, problem.classes)
    expected = catch - pt.log(pt.sum(mask * pt.exp(catch), 1))[:, None]
    return (shared(np.log(shares)) - expected) / (1 - ages), (counts * (1 - shares) ** 2).ravel()
