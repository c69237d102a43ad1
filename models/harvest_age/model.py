"""A year's ages are a multinomial sample of a stable population, weighted by the harvest."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.harvest_age.demography import log_catch, log_survivorship, stable_ages
from models.harvest_age.problem import HarvestProblem


def build(problem: HarvestProblem) -> pm.Model:
    counts, recorded = np.nan_to_num(problem.counts), np.isfinite(problem.counts)
    totals, by_age = counts.sum(axis=1), problem.options.variance == "by_age"
    ways = gammaln(totals + 1).sum() - gammaln(counts + 1).sum()
    group, mask, total, constant, *cells = data(
        problem.samples.get_level_values("group"), recorded * 1.0, totals, ways, *problem.cells
    )

    def logp(value: Any, catch: Any) -> Any:
        return value @ catch[*cells] - total @ pt.log(pt.sum(mask * pt.exp(catch), 1)) + constant

    def draw(rng: np.random.Generator, catch: Any) -> np.ndarray:
        shares = np.exp(catch) * recorded
        return rng.multinomial(totals.astype(int), shares / shares.sum(1)[:, None])[problem.cells]

    coords = {"observation": problem.observed.index, "group": problem.groups}
    with pm.Model(coords=coords | {"age": problem.class_names}, check_bounds=False) as model:
        # Parameter model
        selectivity, p_adult, alpha, beta = (
            prior_variable(name, problem.priors[name], "group")
            for name in ("selectivity", "p_adult", "alpha", "beta")
        )
        sd = prior_variable("year_sd", problem.priors["year_sd"], "age" if by_age else None)
        ratio = selectivity / (1 - p_adult + selectivity * p_adult)
        pm.Deterministic("harvest_ratio", ratio, dims="group")
        pm.Deterministic("p_juvenile", ratio * p_adult, dims="group")

        # Process model
        surviving = log_survivorship(alpha, beta, problem.lifespan, pt, pt.gammaln)
        ages = stable_ages(surviving, p_adult, problem.pooling, pt)
        pm.Deterministic("age_share", ages, dims=("group", "age"))
        blocks = np.indices(counts.shape)[1] * by_age
        deviations = pooled_normal(
            "year",
            sd,
            blocks,
            overlapping=False,
            **_as_seen(problem, ages[group], selectivity[group]),
        )
        pm.Deterministic("deviation_raw", deviations)

        # Data model
        catch = log_catch(ages[group], deviations, selectivity[group], problem.classes, pt)
        integrated("count", logp, draw, [catch], problem.response)
    return model


def _as_seen(problem: HarvestProblem, ages: Any, selectivity: Any) -> dict[str, Any]:
    """What the counts alone say of each deviation. Many years would otherwise pin the ages down."""
    counts, recorded = np.nan_to_num(problem.counts), np.isfinite(problem.counts)
    shares = (counts + 0.5) / np.sum(counts + 0.5, axis=1, keepdims=True)
    seen, mask = data(np.log(shares), recorded * 1.0)
    catch = log_catch(ages, 0.0, selectivity, problem.classes, pt)
    expected = catch - pt.log(pt.sum(mask * pt.exp(catch), 1))[:, None]
    information = counts * (1 - shares) ** 2
    return {"estimate": (seen - expected) / (1 - ages), "information": information.ravel()}
